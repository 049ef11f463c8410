// One request to the AS or the KDS with its FAST armor, if any, taken off, and its answer with the armor put
// on.
#pragma once

#include "libtoken/kerberos/fast_messages.hpp"
#include "services/kdc/realm.hpp"

namespace sesame::kdc {

// A KDC-REP before it is sealed.
struct Reply {
  krb::Principal client;
  std::int32_t client_name_type = 0;
  Bytes ticket;
  krb::EncKdcReplyPart part;
  krb::MethodData padata;  // This is sent in the clear, unless there is armor.
};

// Gives access to one KDC request, and makes its reply or its error.
class Exchange {
 public:
  // Borrows the realm's name, the encoded `message`, and its decoded form `outer`.
  Exchange(const std::string& realm, ByteView message, const krb::KdcRequest& outer, const krb::Clock& clock)
      : realm_(&realm), message_(message), outer_(&outer), clock_(clock) {}

  // Opens the request's FAST armor, if it has any (RFC 6113 §5.4.2). A TGS request's armor key comes from its
  // own TGT, which is `presented`. Afterwards `body` and `padata` refer to the inner request.
  Result<> remove_armor(Realm& realm, const Tgt* presented);

  // Returns the clock by which the request is judged.
  const krb::Clock& clock() const { return clock_; }

  // Returns the request's body.
  const der::Encoded<krb::KdcRequestBody>& body() const { return inner_ ? (*inner_)->body : outer_->body; }

  // Returns the request's padata of this type, or null.
  const krb::PaData* padata(std::int32_t type) const;

  // Returns the armor key, or null if there is no armor.
  const krb::Key* armor_key() const { return armor_key_ ? &*armor_key_ : nullptr; }

  // Adds padata to a later refusal, to tell the client how to try again.
  void hint(krb::PaData padata) { hints_.push_back(std::move(padata)); }

  // Makes a later refusal name the realm that the client should go to (RFC 6806 §7).
  void refer_to(std::string realm) { referral_ = std::move(realm); }

  // Returns the encoded KDC-REP. `key` is the reply key, which is strengthened if there is armor.
  Bytes grant(Reply reply, const krb::Key& key, krb::Usage usage) const;

  // Returns the encoded KRB-ERROR, with the hints.
  Bytes refuse(const Error& error) const;

 private:
  Result<krb::Key> find_armor_key(Realm& realm, const krb::ArmoredRequest& armored, const Tgt* presented);
  bool hides_client() const;
  krb::PaData armor(krb::FastResponse response) const;
  Bytes error_data(const krb::KrbError& error, Cause cause) const;

  const std::string* realm_;
  ByteView message_;
  const krb::KdcRequest* outer_;
  krb::Clock clock_;
  std::optional<Opened<krb::FastRequest>> inner_;
  std::optional<krb::Key> armor_key_;
  krb::MethodData hints_;
  std::optional<std::string> referral_;
};

}  // namespace sesame::kdc
