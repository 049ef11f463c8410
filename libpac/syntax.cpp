#include "libpac/syntax.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(pac::AlgorithmIdentifier);
SESAME_DER_DEFINE(pac::Identifier);
SESAME_DER_DEFINE(pac::SecurityValue);
SESAME_DER_DEFINE(pac::AttributeValue);
SESAME_DER_DEFINE(pac::SecurityAttribute);
SESAME_DER_DEFINE(pac::ProtectionValue);
SESAME_DER_DEFINE(pac::MethodParameter);
SESAME_DER_DEFINE(pac::MethodId);
SESAME_DER_DEFINE(pac::Method);
SESAME_DER_DEFINE(pac::CertificateId);
SESAME_DER_DEFINE(pac::RestrictionDefinition);
SESAME_DER_DEFINE(pac::Restriction);
SESAME_DER_DEFINE(pac::TimePeriod);
SESAME_DER_DEFINE(pac::PacContents);
SESAME_DER_DEFINE(pac::SpecificContents);
SESAME_DER_DEFINE(pac::Validity);
SESAME_DER_DEFINE(pac::CommonContents);
SESAME_DER_DEFINE(pac::NormalBody);
SESAME_DER_DEFINE(pac::CertificateBody);
SESAME_DER_DEFINE(pac::SignerCertificate);
SESAME_DER_DEFINE(pac::Signature);
SESAME_DER_DEFINE(pac::Seal);
SESAME_DER_DEFINE(pac::CheckValue);
SESAME_DER_DEFINE(pac::GeneralisedCertificate);
SESAME_DER_DEFINE(pac::ControlValue);
SESAME_DER_DEFINE(pac::ControlValueList);
SESAME_DER_DEFINE(pac::ExternalControlValues);
SESAME_DER_DEFINE(pac::CertAndEcv);
SESAME_DER_DEFINE(pac::EcmaAuthorisationData::Value);
SESAME_DER_DEFINE(pac::EcmaAuthorisationData);
