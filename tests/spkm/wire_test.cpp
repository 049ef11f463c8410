// The bytes of our tokens, checked by Erlang's ASN.1 compiler and recomputed with the `openssl` command.
#include <filesystem>

#include "libbase/causes/context.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/spkm/key_establishment.hpp"
#include "libtoken/spkm/protection.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/spkm/exchange.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace spkm;
using namespace std::chrono_literals;

constexpr std::string_view kDes =
    "enc -des-cbc -provider legacy -provider default -nopad -iv 0000000000000000 -K ";

std::string hex_of(std::string_view bytes) {
  return to_hex(bytes_of(bytes));
}

// §2.4, one stage.
std::string stage_of(const OpensslCommand& openssl, std::string_view hash, const std::string& key,
                     std::string_view label) {
  return openssl(cat("dgst -binary -", hash), cat(key, label, key));
}

TEST_F(Spkm, AnIndependentCompilerEncodesEveryTokenAlike) {
  const TemporaryFolder work;
  std::filesystem::copy(SESAME_SOURCE_FOLDER "/schemas/Spkm.asn1", work.path());
  std::vector<std::string> command{SESAME_SOURCE_FOLDER "/tests/peers/reencode.escript", work.path(),
                                   work.path("built")};
  std::set<TokenKind> kinds;
  const auto sample_as = [&](std::string_view type, ByteView bytes) {
    command.push_back(cat("Spkm:", type, ":", work.write(cat("sample-", command.size()), text_of(bytes))));
  };
  const auto sample = [&](ByteView token) {
    kinds.insert(kind_of(token));
    sample_as("InitialContextToken", token);
  };
  use_rsa(true);
  alice.trust = crypto::Trust({authority.certificate}, {must(authority.issue_crl({}, now, now + 1h))});
  alice.identity.value().chain.push_back(web.identity.value().certificate());  // To fill theCACertificates.
  wishes.bindings = servers_bindings = bytes_of("channel");
  use(web, "DH-2048,RSA-OAEP,RSAEncryption", true);
  for (const char* algorithms : {"", "rfc2025", "no-confidentiality"}) {
    use(alice, algorithms, true);
    for (const der::Oid each : {der::Oid(kSpkm1), der::Oid(kSpkm2)}) {
      for (const std::uint32_t flags : {kUnilateral, kMutual, kMutual | kAnonymousFlag}) {
        ASSERT_OK(handshake(each, flags));
        std::ranges::for_each(tokens, sample);
      }
    }
    for (const Qop qop : {0U, 0x0001'0001U}) {
      sample(must(server->get_mic_with(qop, {}, now)));
      sample(must(server->wrap_with(qop, Bytes(200), server->strength() > 0, now)));
    }
    sample(client->delete_token(now));
  }
  sample_as("ExportedSpkmContext", must(unframe(must(server->export_state()).view())).inner);
  sample_as("DHParameter", id_of("DH-3072").subspan(11));
  const Bytes request = begin(kSpkm1);
  for (const Versions versions : {Versions{0}, Versions{0, 1}}) {
    sample(must(server->advance(edited(request, [&](Token& token) {
      token.req.value().token.contents.value.versions = versions;
      token.req.value().token.integrity = {};
    }))));
  }
  EXPECT_FAILS(server->advance(edited(
                   request, [](Token& token) { token.req.value().token.contents.value.versions = {1}; })),
               cause::bad_negotiation);
  sample(server->take_details().token);
  EXPECT_EQ(kinds.size(), 7U);
  const Outcome outcome = run(command);
  EXPECT_EQ(outcome.status, 0) << outcome.out << outcome.err;
  EXPECT_EQ(static_cast<std::size_t>(std::ranges::count(outcome.out, '\n')), command.size() - 3);
}

TEST_F(Spkm, OpensslRecomputesTheKeysAndSignaturesOfTheModernSuite) {
  const OpensslCommand openssl;
  use_rsa(true);
  use(alice, "RSA-PSS,HMAC-SHA256");
  ASSERT_OK(handshake(kSpkm2, kUnilateral));
  const Protected<ReqContents> request = decoded(tokens[0]).req.value().token;
  openssl.write("alice", text_of(alice.identity.value().key.to_pem().view()));
  openssl.write("web", text_of(web.identity.value().key.to_pem().view()));
  openssl.write("signature", text_of(request.integrity));
  EXPECT_EQ(openssl("dgst -sha256 -prverify alice -signature signature -sigopt rsa_padding_mode:pss -sigopt "
                    "rsa_pss_saltlen:32",
                    text_of(request.contents.bytes)),
            "Verified OK\n");
  EXPECT_EQ(sequence_of(request.algorithm), to_bytes(alice.identity.value().key.public_key().algorithm()));

  const std::string key =
      openssl("pkeyutl -decrypt -inkey web -pkeyopt rsa_padding_mode:oaep -pkeyopt rsa_oaep_md:sha256",
              text_of(request.contents->key_part.value()));
  EXPECT_EQ(
      text_of(request.contents->key_source_binding.value()),
      openssl("dgst -sha256 -binary", cat(text_of(request.contents->source_name.value().element), key)));

  const Bytes token = must(client->wrap_with(2U << 11U, bytes_of("message"), true, now));
  const Wrap wrapped = decoded(token).wrap.value();
  EXPECT_EQ(text_of(wrapped.body.checksum), openssl("dgst -sha256 -binary -mac HMAC -macopt hexkey:" +
                                                        hex_of(stage_of(openssl, "sha256", key, "I10")),
                                                    cat(text_of(wrapped.header.bytes), "message")));
  // The command has no GCM, whose ciphertext is that of CTR from the counter 2.
  EXPECT_EQ(openssl(cat("enc -d -aes-256-ctr -K ", hex_of(stage_of(openssl, "sha256", key, "C00")), " -iv ",
                        to_hex(wrapped.body.data.first(12)), "00000002"),
                    text_of(wrapped.body.data.subspan(12, 7))),
            "message");

  EXPECT_EQ(text_of(derive_subkey(*Algorithm::named("SHA-384"), bytes_of(key), 'C', 0, 32).view()),
            stage_of(openssl, "sha384", key, "C00").substr(16));
  EXPECT_EQ(text_of(derive_subkey(*Algorithm::named("MD5"), bytes_of(key), 'I', 2, 24).view()),
            stage_of(openssl, "md5", key, "I20").substr(8) + stage_of(openssl, "md5", key, "I21"));
}

TEST_F(Spkm, OpensslRecomputesTheKeysAndSignaturesOfTheRfcsSuite) {
  const OpensslCommand openssl;
  use_rsa(true);
  use(alice, "rfc2025", true);
  const Bytes first = begin(kSpkm2, kUnilateral);
  const Protected<ReqContents> request = decoded(first).req.value().token;
  openssl.write("alice", text_of(alice.identity.value().key.to_pem().view()));
  openssl.write("web", text_of(web.identity.value().key.to_pem().view()));
  EXPECT_EQ(text_of(request.integrity), openssl("dgst -md5 -sign alice", text_of(request.contents.bytes)));
  const std::string key = openssl("pkeyutl -decrypt -inkey web", text_of(request.contents->key_part.value()));
  EXPECT_EQ(text_of(request.contents->key_source_binding.value()),
            openssl("dgst -md5 -binary", cat(text_of(request.contents->source_name.value().element), key)));
  const auto des = [&](std::string_view label, std::string_view direction, std::string_view input) {
    return openssl(cat(kDes, hex_of(stage_of(openssl, "md5", key, label).substr(8)), " ", direction), input);
  };
  std::string header;
  std::string checksum;
  const auto wrap = [&](Qop qop, bool encrypt) {
    const Bytes token = must(client->wrap_with(qop, bytes_of("message"), encrypt, now));
    const Wrap wrapped = decoded(token).wrap.value();
    header = text_of(wrapped.header.bytes);
    checksum = text_of(wrapped.body.checksum);
    return std::string(text_of(wrapped.body.data));
  };
  const auto in_blocks = [&] {
    return (header + "message" + std::string(7, '\0')).substr(0, (header.size() + 14) / 8 * 8);
  };

  EXPECT_EQ(des("C00", "-d", wrap(0x0002, true)).substr(8), "message\1");
  EXPECT_TRUE(des("I00", "-e", in_blocks()).ends_with(checksum) && checksum.size() == 8);
  EXPECT_EQ(wrap(0x0040, false), "message");
  EXPECT_EQ(des("I20", "-d", checksum).substr(8), openssl("dgst -md5 -binary", header + "message"));
  std::string data = wrap(0x0040, true);
  EXPECT_EQ(des("C00", "-d", data).substr(8), "message\1" + openssl("dgst -md5 -binary", header + "message"));
  EXPECT_EQ(checksum, data.substr(16));

  data = wrap(0x0050, true);
  __extension__ unsigned __int128 sum = 0;
  const std::string blocks = in_blocks();
  for (ByteCursor in(bytes_of(blocks)); !in.rest().empty();) sum += in.big_endian<std::uint64_t>();
  Bytes expected = to_bytes(bytes_of("message\1"));
  append_big_endian(expected, static_cast<std::uint64_t>(sum % UINT64_MAX));
  EXPECT_EQ(des("C00", "-d", data).substr(8), text_of(expected));
  EXPECT_EQ(checksum, data.substr(16));
}

TEST(SpkmKeys, AgreementCrossesWithOpensslAndDropsTheHighByteOfAResidue) {
  const OpensslCommand openssl;
  for (const bool is_curve : {true, false}) {
    const Algorithm& algorithm = *Algorithm::named(is_curve ? "X25519" : "DH-2048");
    const KeyPart ours = KeyPart::for_agreement(algorithm);
    const std::string number = is_curve ? "FORMAT:HEX,BITSTRING:" : "BITWRAP,INTEGER:0x";
    const std::string group =
        cat("[group]\np=INTEGER:0x", to_hex(crypto::prime_of(crypto::DhGroup::modp_2048)), "\ng=INTEGER:2\n");
    openssl.write("ours.cnf",
                  cat("asn1=SEQUENCE:info\n[info]\na=SEQUENCE:id\nk=", number, to_hex(ours.sent), "\n", group,
                      "[id]\n", is_curve ? "o=OID:X25519\n" : "o=OID:dhKeyAgreement\np=SEQUENCE:group\n"));
    openssl("asn1parse -genconf ours.cnf -noout -out ours");
    EXPECT_CONTAINS(hex_of(openssl.read("ours")), to_hex(algorithm.identifier));
    openssl(cat("genpkey -out theirs -algorithm ", is_curve ? "X25519" : "DH -pkeyopt group:modp_2048"));
    const std::string shared = openssl(
        cat("pkeyutl -derive -inkey theirs -peerkey ours -peerform DER", is_curve ? "" : " -pkeyopt pad:1"));

    // Their value ends their public key, in a finite field as an INTEGER that may be shorter than the prime.
    const std::string info = openssl("pkey -in theirs -pubout -outform DER");
    der::Diagnosis diagnosis;
    der::Reader fields(contents_of(bytes_of(info)), diagnosis);
    ByteView value;
    ASSERT_TRUE(fields.take_whole(value) && der::BitString::read(fields, value));
    ASSERT_TRUE(is_curve || der::Reader(value, diagnosis).take(der::kInteger, value));
    Bytes padded(ours.sent.size());
    append(padded, value);
    EXPECT_EQ(to_hex(must(ours.agree(ByteView(padded).last(ours.sent.size()))).view()),
              hex_of(shared.substr(is_curve ? 0 : 1)));
  }
}

TEST_F(Spkm, AnOutlineGivesTheTypeAndContextOfEveryToken) {
  ASSERT_OK(handshake(kSpkm1));
  tokens.insert(tokens.end(), {must(server->get_mic({}, now)), must(client->wrap({}, true, now)),
                               server->delete_token(now)});
  std::vector<std::string> found;
  for (const Bytes& token : tokens) {
    const Outline outline = must(outline_of(token));
    EXPECT_TRUE(text_of(client->identifier()).starts_with(text_of(outline.context_id.value())));
    found.push_back(cat(outline.type(), outline.from_acceptor.value() ? "a" : "i"));
  }
  EXPECT_EQ(join(found), "1i, 2a, 1i, 4a, 5i, 6a");

  const auto outline = [](const Bytes& inner) {
    return must(outline_of(frame(der::Oid(kSpkm1), der::Any{inner})));
  };
  EXPECT_EQ(outline("a306 3004 02020400"_hex).type(), 3U);
  EXPECT_FALSE(outline("a306 3004 02020400"_hex).context_id);
  EXPECT_EQ(outline("a306 3004 02020101"_hex).type(), 0U);
  EXPECT_EQ(outline("a700"_hex).type(), 0U);
  EXPECT_FAILS(outline_of("3000"_hex), cause::malformed);
}

TEST(SpkmAlgorithms, AreKnownByTheirIdentifiersWhateverDoesNotMatterInThem) {
  const auto name_of = [](const Bytes& identifier) {
    const Algorithm* found = Algorithm::identified_by(identifier);
    return found != nullptr ? found->name : "none";
  };
  EXPECT_EQ(name_of("06092a864886f70d010104"_hex), "md5WithRSA");
  EXPECT_EQ(name_of("06092a864886f70d010101 0500"_hex), "RSAEncryption");
  EXPECT_EQ(name_of("06052b0e030207 04080000000000000000"_hex), "DES-CBC");
  EXPECT_EQ(name_of("06052b0e03020a 020140"_hex), "DES-MAC");
  EXPECT_EQ(name_of("06052b0e03020a 020110"_hex), "DES-MAC-16");
  EXPECT_EQ(name_of("06052b0e03020a 020108"_hex), "none");  // A MAC of 8 bits.
  EXPECT_EQ(name_of("06052b0e03020a 020114"_hex), "none");  // One of 20.
  EXPECT_EQ(name_of("06052b0e03020a 020148"_hex), "none");  // One of 72.
  EXPECT_EQ(name_of("06052b0e03020a"_hex), "none");
  EXPECT_EQ(name_of("06092a864886f70d010301 3006 020117 020102"_hex), "none");
  EXPECT_EQ(name_of("06092a864886f70d010107 3000"_hex), "none");  // OAEP with SHA-1.
  EXPECT_EQ(name_of({}), "none");
  EXPECT_EQ(minor_status(0xc0202506).value().symbol, "GSS_S_G_UNAVAIL_QOP");
  EXPECT_EQ(minor_status(0x0020250e).value().symbol, "GSS_SPKM_S_SG_CONTEXT_ESTB_ABORT");
}

}  // namespace
}  // namespace sesame::test
