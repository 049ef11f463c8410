#include "tools/load/contexts.hpp"

#include <dlfcn.h>
#include <gssapi/gssapi.h>
#include <unistd.h>

#include <cstdlib>
#include <thread>

#include "libbase/crypto/random.hpp"
#include "libbase/der/oid.hpp"
#include "libbase/settings/settings.hpp"
#include "tools/load/traffic.hpp"

namespace sesame::load {
namespace {

constexpr der::OidConstant kEcma{1, 3, {12, 0, 235, 4, 3, 5}};
constexpr der::OidConstant kKerberos{1, 2, {840, 113554, 1, 2, 2}};
constexpr der::OidConstant kHostBasedService{1, 2, {840, 113554, 1, 2, 1, 4}};
constexpr OM_uint32 kFlags =
    GSS_C_MUTUAL_FLAG | GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG | GSS_C_CONF_FLAG | GSS_C_INTEG_FLAG;

gss_OID_desc oid_of(der::Oid oid) {
  return {static_cast<OM_uint32>(oid.contents.size()), const_cast<std::uint8_t*>(oid.contents.data())};
}

// Calls one function of the GSS-API library that is being measured. It throws on any major status other than
// GSS_S_COMPLETE and GSS_S_CONTINUE_NEEDED.
template <class Function>
class GssFunction {
 public:
  GssFunction(void* library, const char* name)
      : name_(name), function_(reinterpret_cast<Function*>(dlsym(library, name))) {
    require(library != nullptr && function_ != nullptr, cat("cannot load ", name));
  }

  template <class... Parameters>
  OM_uint32 operator()(Parameters... parameters) const {
    OM_uint32 minor = 0;
    const OM_uint32 major = function_(&minor, parameters...);
    if (major > GSS_S_CONTINUE_NEEDED)
      throw std::runtime_error(cat(name_, " gave status ", major, ", ", minor));
    return major;
  }

 private:
  const char* name_;
  Function* function_;
};

// The initiator and the acceptor of a context, which `establish` replaces with a new one.
class ContextPair {
 public:
  explicit ContextPair(const Arguments& arguments)
      : library_(dlopen(arguments.text("library").c_str(), RTLD_NOW | RTLD_DEEPBIND)),
        mechanism_(oid_of(arguments.text("mechanism") == "ecma" ? kEcma : kKerberos)),
        acceptor_config_(arguments.has("acceptor_config") ? arguments.text("acceptor_config") : "") {
    std::string name = arguments.text("target");
    gss_buffer_desc text{name.size(), name.data()};
    gss_OID_desc type = oid_of(kHostBasedService);
    gss_OID_set_desc mechanisms{1, &mechanism_};
    import_name_(&text, arguments.has("acceptor_config") ? nullptr : &type, &target_);
    acquire_(nullptr, 0U, &mechanisms, GSS_C_INITIATE, &initiators_, nullptr, nullptr);
    as_acceptor([&] { acquire_(target_, 0U, &mechanisms, GSS_C_ACCEPT, &acceptors_, nullptr, nullptr); });
  }

  void establish() {
    if (initiator_ != nullptr) delete_(&initiator_, nullptr);
    if (acceptor_ != nullptr) delete_(&acceptor_, nullptr);
    gss_buffer_desc first{};
    gss_buffer_desc reply{};
    gss_buffer_desc last{};
    OM_uint32 flags = 0;
    const auto initiate = [&](gss_buffer_t in, gss_buffer_t out) {
      return initiate_(initiators_, &initiator_, target_, &mechanism_, kFlags, 0U, nullptr, in, nullptr, out,
                       &flags, nullptr);
    };
    initiate(nullptr, &first);
    as_acceptor([&] {
      accept_(&acceptor_, acceptors_, &first, nullptr, nullptr, nullptr, &reply, nullptr, nullptr, nullptr);
    });
    require(initiate(&reply, &last) == GSS_S_COMPLETE && (flags & kFlags) == kFlags,
            "the context is not mutual");
    release_(&first);
    release_(&reply);
  }

  void wrap_and_unwrap(Bytes& message) {
    ++message.front();
    gss_buffer_desc sent{message.size(), message.data()};
    gss_buffer_desc token{};
    gss_buffer_desc received{};
    int was_encrypted = 0;
    wrap_(initiator_, 1, 0U, &sent, nullptr, &token);
    unwrap_(acceptor_, &token, &received, &was_encrypted, nullptr);
    require(was_encrypted != 0 &&
                same_bytes(message, {static_cast<std::uint8_t*>(received.value), received.length}),
            "a message was not encrypted, or was changed");
    release_(&token);
    release_(&received);
  }

 private:
  template <class Call>
  void as_acceptor(Call call) {
    use_settings(acceptor_config_);
    call();
    use_settings(initiator_config_);
  }

  void use_settings(const std::string& path) const {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread.
    if (!acceptor_config_.empty()) setenv("SESAME_CONFIG", path.c_str(), 1);
  }

  void* library_;
  GssFunction<decltype(gss_import_name)> import_name_{library_, "gss_import_name"};
  GssFunction<decltype(gss_acquire_cred)> acquire_{library_, "gss_acquire_cred"};
  GssFunction<decltype(gss_init_sec_context)> initiate_{library_, "gss_init_sec_context"};
  GssFunction<decltype(gss_accept_sec_context)> accept_{library_, "gss_accept_sec_context"};
  GssFunction<decltype(gss_delete_sec_context)> delete_{library_, "gss_delete_sec_context"};
  GssFunction<decltype(gss_wrap)> wrap_{library_, "gss_wrap"};
  GssFunction<decltype(gss_unwrap)> unwrap_{library_, "gss_unwrap"};
  GssFunction<decltype(gss_release_buffer)> release_{library_, "gss_release_buffer"};

  gss_OID_desc mechanism_;
  std::string acceptor_config_;
  std::string initiator_config_ = Settings::default_path();
  gss_name_t target_ = nullptr;
  gss_cred_id_t initiators_ = nullptr;
  gss_cred_id_t acceptors_ = nullptr;
  gss_ctx_id_t initiator_ = nullptr;
  gss_ctx_id_t acceptor_ = nullptr;
};

template <class Work>
double calls_per_second(Clock::duration span, Work work) {
  constexpr int kCallsPerClockRead = 32;
  const Clock::time_point start = Clock::now();
  double count = 0;
  while (Clock::now() < start + span) {
    for (int i = 0; i < kCallsPerClockRead; ++i) work();
    count += kCallsPerClockRead;
  }
  return count / seconds_in(Clock::now() - start);
}

}  // namespace

Figures count_contexts(const Arguments& arguments) {
  ContextPair pair(arguments);
  pair.establish();
  const Clock::time_point start(std::chrono::microseconds(arguments.number("start_us")));
  const Clock::time_point end = start + std::chrono::milliseconds(arguments.number("milliseconds"));
  require(Clock::now() < start, "the time to start has passed");
  std::this_thread::sleep_until(start);
  const std::string self = cat(getpid());
  const double own_before = cpu_seconds_of(self);
  const double servers_before = cpu_seconds_of(arguments.text("pids"));
  const Clock::duration pause =
      std::chrono::microseconds(arguments.has("pause_us") ? arguments.number("pause_us") : 0);
  double count = 0;
  for (; Clock::now() < end; ++count) {
    pair.establish();
    std::this_thread::sleep_for(pause);
  }
  return {{"count", count},
          {"own_cpu", cpu_seconds_of(self) - own_before},
          {"servers_cpu", cpu_seconds_of(arguments.text("pids")) - servers_before}};
}

Figures time_contexts(const Arguments& arguments) {
  const std::chrono::milliseconds span(arguments.number("milliseconds"));
  ContextPair pair(arguments);
  const Clock::time_point start = Clock::now();
  pair.establish();
  Figures figures{{"first_us", seconds_in(Clock::now() - start) * 1e6}};
  figures["contexts"] = calls_per_second(span, [&] { pair.establish(); });
  if (arguments.has("acceptor_config")) return figures;
  for (const std::size_t size : {64U, 65536U}) {
    Bytes message = crypto::random_bytes(size);
    figures[cat("wrap_", size)] =
        calls_per_second(span, [&] { pair.wrap_and_unwrap(message); }) * static_cast<double>(size) / 1e6;
  }
  return figures;
}

}  // namespace sesame::load
