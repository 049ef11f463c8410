#include <krb5.h>

#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/spake/messages.hpp"
#include "services/store/keyring.hpp"
#include "tools/load/requests.hpp"

namespace sesame::load {
namespace {

// Returns the one context of MIT's library. Nothing that the library allocates is freed, because it is needed
// until the replies have been checked, and the process then exits.
krb5_context library() {
  static krb5_context context = [] {
    krb5_context made = nullptr;
    require(krb5_init_context(&made) == 0, "cannot read KRB5_CONFIG");
    return made;
  }();
  return context;
}

template <class Function, class... Parameters>
void call_mit(Function function, Parameters... parameters) {
  const krb5_error_code code = function(library(), parameters...);
  if (code != 0) throw std::runtime_error(krb5_get_error_message(library(), code));
}

krb5_principal principal_named(const std::string& name) {
  krb5_principal principal = nullptr;
  call_mit(krb5_parse_name, name.c_str(), &principal);
  return principal;
}

// `step` is krb5_init_creds_step or krb5_tkt_creds_step, and `state` is the context that it works on.
template <class Step, class State>
Exchange exchange_of(Step step, State state) {
  return [step, state](ByteView reply) {
    std::string received(text_of(reply));
    krb5_data in{0, static_cast<unsigned>(received.size()), received.data()};
    krb5_data out{};
    krb5_data realm{};
    unsigned continues = 0;
    call_mit(step, state, &in, &out, &realm, &continues);
    return to_bytes(bytes_of({out.data, continues != 0 ? out.length : 0}));
  };
}

// Returns the first request of an exchange that must end with the reply to it.
Request only_request_of(const Exchange& exchange) {
  return {exchange({}), [exchange](ByteView reply) {
            if (says_kdc_is_unavailable(reply)) return false;
            require(exchange(reply).empty(), "a reply held no ticket");
            return true;
          }};
}

// Makes the requests of one principal, whose keys are in a keytab.
class Client {
 public:
  Client(const std::string& name, const std::string& keytab) : name_(principal_named(name)) {
    call_mit(krb5_kt_resolve, keytab.c_str(), &keytab_);
  }

  void add_key(const krb::LongTermKey& long_term) {
    Bytes key = to_bytes(long_term.key.bytes());
    krb5_keytab_entry entry{
        .principal = name_,
        .vno = long_term.version,
        .key = {0, long_term.key.type().number, static_cast<unsigned>(key.size()), key.data()}};
    call_mit(krb5_kt_add_entry, keytab_, &entry);
  }

  Exchange login(krb5_get_init_creds_opt* options) {
    krb5_init_creds_context state = nullptr;
    call_mit(krb5_init_creds_init, name_, nullptr, nullptr, 0, options, &state);
    call_mit(krb5_init_creds_set_keytab, state, keytab_);
    return exchange_of(krb5_init_creds_step, state);
  }

  Request preauthenticated_login() { return only_request_of(login(preauthentication_options())); }

  Request ticket_for(const std::string& service) {
    if (cache_ == nullptr) log_in();
    krb5_creds wanted{.client = name_, .server = principal_named(service)};
    krb5_tkt_creds_context state = nullptr;
    call_mit(krb5_tkt_creds_init, cache_, &wanted, KRB5_GC_NO_STORE, &state);
    return only_request_of(exchange_of(krb5_tkt_creds_step, state));
  }

 private:
  // Returns options that put the encrypted timestamp into the first request, so that there is no challenge.
  static krb5_get_init_creds_opt* preauthentication_options() {
    static krb5_preauthtype method = KRB5_PADATA_ENC_TIMESTAMP;
    krb5_get_init_creds_opt* made = nullptr;
    call_mit(krb5_get_init_creds_opt_alloc, &made);
    krb5_get_init_creds_opt_set_preauth_list(made, &method, 1);
    return made;
  }

  void log_in() {
    call_mit(krb5_cc_new_unique, "MEMORY", nullptr, &cache_);
    krb5_get_init_creds_opt* into_cache = preauthentication_options();
    call_mit(krb5_get_init_creds_opt_set_out_ccache, into_cache, cache_);
    krb5_creds tgt{};
    call_mit(krb5_get_init_creds_keytab, &tgt, name_, keytab_, 0, nullptr, into_cache);
  }

  krb5_principal name_;
  krb5_keytab keytab_ = nullptr;
  krb5_ccache cache_ = nullptr;
};

// Makes clients of the services in the domain's store.
class StoredClients {
 public:
  Client named(const std::string& name) {
    const auto account = must(store_->account(name));
    if (!account) throw std::runtime_error(cat("the domain has no ", name));
    Client client(name, cat("MEMORY:", made_++));
    client.add_key(must(keyring_.keys_of(*account)).at(0));
    return client;
  }

 private:
  Settings settings_ = must(Settings::load(Settings::default_path()));
  std::unique_ptr<store::Store> store_ = must(store::Store::open(settings_, store::Access::read));
  store::Keyring keyring_ = must(store::Keyring::open(settings_, *store_, store::KeyAccess::service_keys));
  std::size_t made_ = 0;
};

std::vector<Request> between_random_principals(const Arguments& arguments, bool is_login) {
  StoredClients clients;
  const auto random_name = [size = arguments.number("population")] {
    return cat("p", static_cast<std::size_t>(crypto::random_number(63)) % size, "/load");
  };
  std::vector<Request> requests;
  while (requests.size() < arguments.number("count")) {
    Client client = clients.named(random_name());
    requests.push_back(is_login ? client.preauthenticated_login() : client.ticket_for(random_name()));
  }
  return requests;
}

}  // namespace

std::vector<Request> kerberos_requests(const Arguments& arguments) {
  const bool is_login = arguments.text("work") == "as";
  if (arguments.has("population")) return between_random_principals(arguments, is_login);
  Client client(arguments.text("client"), arguments.text("keytab"));
  std::vector<Request> requests(arguments.number("count"));
  for (Request& request : requests)
    request = is_login ? client.preauthenticated_login() : client.ticket_for(arguments.text("service"));
  return requests;
}

Exchange login_exchange(const std::string& client, const std::string& keytab) {
  return Client(client, keytab).login(nullptr);
}

std::vector<Exchange> login_exchanges(const Arguments& arguments) {
  std::vector<Exchange> logins(arguments.number("count"));
  if (!arguments.has("first")) {
    for (Exchange& login : logins) login = login_exchange(arguments.text("client"), arguments.text("keytab"));
    return logins;
  }
  StoredClients clients;
  std::size_t next = arguments.number("first");
  for (Exchange& login : logins) login = clients.named(cat("p", next++, "/load")).login(nullptr);
  return logins;
}

bool uses_spake(ByteView request) {
  const auto decoded = must(krb::decode_message<krb::KdcRequest>(request, krb::kAsReq));
  return krb::find_padata(decoded.padata, spake::kPaSpake) != nullptr;
}

bool says_kdc_is_unavailable(ByteView reply) {
  if (!krb::is_message(reply, krb::kError)) return false;
  return must(der::decode<krb::KrbError>(reply)).code == krb::error_code(cause::unreachable);
}

}  // namespace sesame::load
