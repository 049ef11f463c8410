#include "libtoken/ecma/mechanism.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libtoken/context/framing.hpp"

namespace sesame::ecma {
namespace {

constexpr std::array<std::string_view, 6> kSchemeNames{"symmIntradomain",       "symmInterdomain",
                                                       "hybridInterdomain",     "asymmInitToSymmTarget",
                                                       "symmInitToAsymmTarget", "asymmetric"};

constexpr std::array kEcmaOptions{
    Option{3, false, Scheme::intradomain, Scheme::hybrid},
    Option{1, true, Scheme::intradomain, Scheme::interdomain},
    Option{2, false, Scheme::intradomain, Scheme::interdomain},
    Option{4, false, Scheme::asymmetric_initiator, Scheme::asymmetric_initiator},
    Option{5, false, Scheme::asymmetric_target, Scheme::asymmetric_target},
    Option{6, false, Scheme::asymmetric, Scheme::asymmetric},
};

constexpr std::array kSesameOptions{
    Option{3, false, Scheme::intradomain, Scheme::hybrid},
    Option{2, false, Scheme::intradomain, std::nullopt},
    Option{6, false, Scheme::asymmetric, Scheme::asymmetric},
};

constexpr std::array kDialects{
    Dialect{
        "ECMA-235", {1, 3, {12, 0, 235, 4}}, {1, 3, {12, 0, 219, 5}}, kEcmaOptions, false, {0x04, 0x00}, 19},
    Dialect{"SESAME V5",
            {1, 3, {12, 1, 46, 1, 5}},
            {1, 3, {12, 1, 46, 9}},
            kSesameOptions,
            true,
            {0x03, 0x00},
            20},
};

constexpr std::array kProfiles{
    Profile{5, Symmetric::hmac_sha256, crypto::Hash::sha256, Signing::modern, Symmetric::aes256_gcm},
    Profile{1, Symmetric::des, crypto::Hash::md5, Signing::rsa_md5, Symmetric::des},
    Profile{2, Symmetric::des, crypto::Hash::md5, Signing::rsa_md5, Symmetric::none},
    Profile{3, Symmetric::rc4_128, crypto::Hash::md5, Signing::rsa_md5, Symmetric::rc4_40},
    Profile{4, Symmetric::des, crypto::Hash::md5, Signing::dsa, Symmetric::des},
};

// §6: with profile 4 "only symmetric key distribution is possible".
std::optional<std::string> objection_to(const Dialect& dialect, const Option& option,
                                        const Profile& profile) {
  if (profile.signing != Signing::dsa) return std::nullopt;
  if (dialect.is_sesame) return "SESAME V5 has no profile 4";
  if (option.across_domains == Scheme::interdomain) return std::nullopt;
  return cat("option ", option.number, " needs asymmetric encryption, which profile 4 lacks");
}

std::string why_meaningless(der::Oid oid) {
  for (const Dialect& dialect : kDialects) {
    const ByteView arc = der::Oid(dialect.mechanisms).contents;
    if (oid.contents.size() != arc.size() + 2 || !same_bytes(oid.contents.first(arc.size()), arc)) continue;
    const auto option = std::ranges::find(dialect.options, oid.contents[arc.size()], &Option::number);
    const auto* profile = std::ranges::find(kProfiles, oid.contents.back(), &Profile::number);
    if (option == dialect.options.end())
      return cat(dialect.name, " has no option ", oid.contents[arc.size()]);
    if (profile == kProfiles.end()) return cat(dialect.name, " has no profile ", oid.contents.back());
    return objection_to(dialect, *option, *profile).value_or("");
  }
  return "it is not one of Sesame's";
}

}  // namespace

std::string_view name_of(Scheme scheme) {
  return kSchemeNames.at(static_cast<std::size_t>(scheme) - 1);
}

Bytes Dialect::encode_name(std::string_view text) const {
  pac::AttributeMaker maker;
  return is_sesame ? der::encode(maker.name(pac::kAcceptorName, text))
                   : der::encode(pac::identifier_of(text));
}

Result<std::string> Dialect::decode_name(der::Any encoded) const {
  if (!is_sesame) {
    TRY_ASSIGN(identifier, der::decode<pac::Identifier>(encoded.element));
    TRY_ASSIGN(text, pac::text_in(identifier).with_cause(cause::malformed));
    return std::string(text);
  }
  TRY_ASSIGN(attribute, der::decode<pac::SecurityAttribute>(encoded.element));
  TRY_ASSIGN(names, pac::names_in(attribute).with_cause(cause::malformed));
  if (attribute.type.object_id == der::Oid(pac::kAcceptorName) && names.size() == 1)
    return std::move(names.front());
  return fail(cause::malformed, "the target's name is not one acceptor name");
}

const std::vector<Mechanism>& Mechanism::all() {
  static const std::vector<Mechanism> kAll = [] {
    std::vector<Mechanism> list;
    for (const Profile& each_profile : kProfiles) {
      for (const Dialect& each_dialect : kDialects) {
        for (const Option& each_option : each_dialect.options) {
          if (objection_to(each_dialect, each_option, each_profile)) continue;
          const der::OidConstant name =
              each_dialect.mechanisms.child(each_option.number).child(each_profile.number);
          list.push_back({&each_dialect, &each_option, &each_profile, name, der::encode(der::Oid(name))});
        }
      }
    }
    return list;
  }();
  return kAll;
}

Result<const Mechanism*> Mechanism::find(der::Oid oid) {
  const auto found = std::ranges::find_if(all(), [&](const Mechanism& each) { return oid == each.oid; });
  if (found != all().end()) return &*found;
  return fail(cause::wrong_mechanism, "there is no mechanism ", quote(oid.text()), ": ",
              why_meaningless(oid));
}

Result<const Mechanism*> Mechanism::of(ByteView token) {
  TRY_ASSIGN(framed, unframe(token));
  return find(framed.mechanism);
}

std::string Mechanism::label() const {
  if (this == &by_default()) return "sesame";
  return cat(dialect->is_sesame ? "sesame_v5_" : "sesame_ecma_", option->number,
             profile->is_legacy() ? cat("_profile", profile->number) : "");
}

Result<> Mechanism::check_allowed(bool allow_legacy_algorithms) const {
  if (allow_legacy_algorithms || !profile->is_legacy()) return {};
  return fail(cause::legacy_algorithm, "profile ", profile->number,
              " uses broken algorithms, and allow_legacy_algorithms is off");
}

Result<Scheme> Mechanism::scheme_for(bool is_across_domains) const {
  if (!is_across_domains) return option->within_domain;
  if (option->across_domains) return *option->across_domains;
  return fail(cause::bad_key_scheme, "option ", option->number, " of ", dialect->name,
              " has no key scheme that reaches another domain");
}

Result<Scheme> Mechanism::scheme_named(der::Oid name) const {
  for (const Scheme scheme :
       {option->within_domain, option->across_domains.value_or(option->within_domain)}) {
    if (const der::OidConstant own = oid_of(scheme); name == own) return scheme;
  }
  return fail(cause::bad_key_scheme, "the key distribution scheme ", quote(name.text()),
              " is not one of the mechanism ", text());
}

}  // namespace sesame::ecma
