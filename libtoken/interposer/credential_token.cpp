#include "libtoken/interposer/credential_token.hpp"

#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/interposer/acquisition.hpp"

namespace sesame::interposer {
namespace {

// MIT's token is a JSON array, which MIT's mechanism reads only as far as a NUL. So a program that is not
// interposed can import a token that goes on after one.
constexpr std::string_view kMitTokenStart = "[";
constexpr std::uint8_t kJoinedFormat = 1;

Status import_into(Side side, ByteView token, Held<gss_cred_id_t>& output) {
  output = Held<gss_cred_id_t>(side);
  gss_buffer_desc input = input_buffer(token);
  if (side == Side::own) return call(gssspi_import_cred_by_mech, mechanism_of(side), &input, output.slot());
  Secret framed;
  framed.append_counted<std::uint32_t>(gss::oid_in(mechanism_of(side)).contents);
  framed.append_counted<std::uint32_t>(token);
  input = input_buffer(framed.view());
  return call(SESAME_SYSTEM(gss_import_cred), &input, output.slot());
}

// An earlier release accepted with the keytab on our side, so its token has no part for MIT's. If the keytab
// has no key for the acceptor, the credential accepts through the PVF alone.
void restore_keytab(KerberosCredential& credential, const HostSetup& setup) {
  const client::Acceptor& acceptor = credential.own.value().acceptor;
  const KerberosName name = KerberosName::of(acceptor);
  gss_key_value_element_desc keytab{"keytab", acceptor.keytab ? acceptor.keytab->c_str() : nullptr};
  const gss_key_value_set_desc store{1, &keytab};
  const Acquisition request{acceptor.name ? &name : nullptr, GSS_C_ACCEPT, GSS_C_INDEFINITE,
                            acceptor.keytab ? &store : GSS_C_NO_CRED_STORE};
  credential.has_keytab = !acquire_from_mit(request, setup, credential.mit).failed();
}

Status import_credential(ByteView token, KerberosCredential& credential) {
  const auto parts = CredentialToken::decode(token);
  if (!parts) return Status::of(parts.error());
  const HostSetup setup;
  if (!parts->own.empty()) {
    Held<gss_cred_id_t> own;
    SESAME_RETURN_IF_FAILED(import_into(Side::own, parts->own, own));
    credential = KerberosCredential::of(std::move(own));
  }
  if (parts->mit.empty()) {
    if (credential.own_accepts() && setup.has_mit()) restore_keytab(credential, setup);
    return {};
  }
  if (!setup.has_mit()) return {GSS_S_UNAVAILABLE};
  credential.has_keytab = parts->has_keytab;
  return import_into(Side::mit, parts->mit, credential.mit);
}

}  // namespace

Result<CredentialToken> CredentialToken::decode(ByteView token) {
  if (token.empty()) return fail(cause::malformed, "the exported credential is empty");
  if (!text_of(token).starts_with(kMitTokenStart)) return CredentialToken{.own = token};
  const std::size_t end = text_of(token).find('\0');
  if (end == std::string_view::npos) return CredentialToken{.mit = token};
  ByteCursor rest(token.subspan(end + 1));
  const auto format = rest.big_endian<std::uint8_t>();
  const auto keytab_flag = rest.big_endian<std::uint8_t>();
  if (format != kJoinedFormat || keytab_flag > 1 || rest.rest().empty())
    return fail(cause::malformed, "the exported credential is not of format 1");
  return CredentialToken{token.first(end), rest.rest(), keytab_flag == 1};
}

Secret CredentialToken::encode() const {
  Secret token = Secret::copy_of(mit);
  if (!mit.empty() && !own.empty())
    token.append(std::array<std::uint8_t, 3>{0, kJoinedFormat, static_cast<std::uint8_t>(has_keytab)});
  token.append(own);
  return token;
}

SESAME_SPI OM_uint32 gssi_export_cred(OM_uint32* minor, gss_cred_id_t handle, gss_buffer_t output) {
  if (handle == GSS_C_NO_CREDENTIAL) return gss::missing(minor, GSS_S_NO_CRED);
  return respond(minor, [&]() -> Status {
    const KerberosCredential& credential = *KerberosCredential::behind(handle);
    OutputBuffer own;
    OutputBuffer mits;
    // Our side's token cannot list encryption types, and a copy must not allow more than the original.
    const bool is_restricted = !credential.allowed_enctypes.empty();
    if (is_restricted && credential.main_side() == Side::own) {
      return Status::of(
          {cause::unsupported,
           "a credential of Sesame's mechanism cannot be exported or copied once its encryption "
           "types have been restricted"});
    }
    if (credential.own && !is_restricted)
      SESAME_RETURN_IF_FAILED(call(gss_export_cred, credential.handle_on(Side::own), own.slot()));
    if (credential.mit)
      SESAME_RETURN_IF_FAILED(call(SESAME_SYSTEM(gss_export_cred), credential.mit.get(), mits.slot()));
    // The system's library has put the mechanism's identifier and a length in front of MIT's token.
    ByteCursor framed(mits.view());
    framed.counted<std::uint32_t>();
    const CredentialToken token{framed.counted<std::uint32_t>(), own.view(), credential.has_keytab};
    gss::put_bytes(output, token.encode().view());
    return {};
  });
}

// The system's library also calls this to copy a credential.
SESAME_SPI OM_uint32 gssi_import_cred(OM_uint32* minor, gss_buffer_t token, gss_cred_id_t* output) {
  return respond(minor, [&]() -> Status {
    KerberosCredential credential;
    SESAME_RETURN_IF_FAILED(import_credential(gss::bytes_in(token), credential));
    KerberosCredential::put(output, std::move(credential));
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_import_cred_by_mech(OM_uint32* minor, gss_OID /*mechanism*/, gss_buffer_t token,
                                              gss_cred_id_t* output) {
  return gssi_import_cred(minor, token, output);
}

}  // namespace sesame::interposer
