#include "libtoken/ecma/key_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(ecma::PlainKey);
SESAME_DER_DEFINE(ecma::HashedNameInput);
SESAME_DER_DEFINE(ecma::KeyEstablishmentData);
SESAME_DER_DEFINE(ecma::UniqueNumber);
SESAME_DER_DEFINE(ecma::SesameUniqueNumber);
SESAME_DER_DEFINE(ecma::SignedPkbPart);
SESAME_DER_DEFINE(ecma::PublicKeyBlock);
SESAME_DER_DEFINE(ecma::PublicTicket);
SESAME_DER_DEFINE(ecma::ContextData);
SESAME_DER_DEFINE(ecma::RequestToken);
SESAME_DER_DEFINE(ecma::RequestSignature);
SESAME_DER_DEFINE(ecma::UserCertificate);
SESAME_DER_DEFINE(ecma::CertificationData);
SESAME_DER_DEFINE(ecma::SpkmRequest);
