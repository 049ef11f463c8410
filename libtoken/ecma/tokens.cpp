#include "libtoken/ecma/tokens.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(ecma::TargetKeyBlock);
SESAME_DER_DEFINE(ecma::SeedValue);
SESAME_DER_DEFINE(ecma::KeyDerivationInfo);
SESAME_DER_DEFINE(ecma::KeyUseInfo);
SESAME_DER_DEFINE(ecma::DialogueKeyBlock);
SESAME_DER_DEFINE(ecma::TargetAefPart);
SESAME_DER_DEFINE(ecma::InitialContents);
SESAME_DER_DEFINE(ecma::InitialContextToken);
SESAME_DER_DEFINE(ecma::ResultContents);
SESAME_DER_DEFINE(ecma::TargetResultToken);
SESAME_DER_DEFINE(ecma::ErrorToken);
SESAME_DER_DEFINE(ecma::UserData);
SESAME_DER_DEFINE(ecma::MessageContents);
SESAME_DER_DEFINE(ecma::MessageToken);
SESAME_DER_DEFINE(ecma::DeleteContents);
SESAME_DER_DEFINE(ecma::ContextDeleteToken);
SESAME_DER_DEFINE(ecma::AssociationState);
