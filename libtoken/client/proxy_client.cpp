#include "libtoken/client/proxy_client.hpp"

#include <cstdlib>
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/crl.hpp"
#include "libbase/http.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/tls_stream.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxProxyResponseSize = http::kMaxHeadSize + rpc::kMaxMessageSize;
constexpr std::size_t kMaxAnchorFiles = 1024;

// A folder may hold other files beside the certificates.
Result<std::vector<crypto::Certificate>> anchors_in_folder(const std::string& folder) {
  std::vector<crypto::Certificate> anchors;
  std::error_code error;
  std::size_t count = 0;
  for (std::filesystem::directory_iterator entry(folder, error), end;
       !error && entry != end && count < kMaxAnchorFiles; entry.increment(error), ++count) {
    if (std::error_code ignored; !entry->is_regular_file(ignored)) continue;
    if (const auto loaded = crypto::Certificate::load_all(entry->path()))
      anchors.insert(anchors.end(), loaded->begin(), loaded->end());
  }
  if (anchors.empty()) return fail(cause::bad_settings, "found no certificate in ", quote(folder));
  return anchors;
}

// Loads one value of `http_anchors`.
Result<std::vector<crypto::Certificate>> anchors_at(std::string location) {
  const auto after_colon = [&] { return location.substr(location.find(':') + 1); };
  if (location.starts_with("ENV:")) {
    const char* value = secure_getenv(after_colon().c_str());
    if (value == nullptr)
      return fail(cause::bad_settings, "the variable ", quote(after_colon()), " is not set");
    location = value;
  }
  if (location.starts_with("FILE:")) return crypto::Certificate::load_all(after_colon());
  if (location.starts_with("DIR:")) return anchors_in_folder(after_colon());
  return fail(cause::bad_settings, quote(location), " does not start with FILE:, DIR: or ENV:");
}

// Authorities that are named and cannot be read are an error, and never a reason to trust others.
Result<crypto::TlsEndpoint> proxy_tls_for(const ClientSettings& settings, std::string_view realm) {
  const bool is_own_realm = realm == settings.realm;
  if (is_own_realm && !settings.servers.proxy_authority.empty()) {
    TRY_ASSIGN(named,
               crypto::Certificate::load_all(settings.servers.proxy_authority).within("proxy_authority"));
    return crypto::TlsEndpoint::https_client(named, false);
  }
  std::vector<crypto::Certificate> anchors;
  if (const Krb5Conf* conf = settings.krb5_conf.get()) {
    for (const std::string& location : conf->values({"realms", realm, "http_anchors"})) {
      TRY_ASSIGN(loaded, anchors_at(location).within("http_anchors in krb5.conf"));
      anchors.insert(anchors.end(), loaded.begin(), loaded.end());
    }
    if (!anchors.empty()) return crypto::TlsEndpoint::https_client(anchors, false);
    if (conf->may_hide("http_anchors"))
      return fail(cause::bad_settings, "krb5.conf may set http_anchors, and cannot be read");
  }
  if (auto own = crypto::Certificate::load(settings.authority); own && is_own_realm)
    anchors.push_back(std::move(*own));
  return crypto::TlsEndpoint::https_client(anchors, true);
}

// Only the domain's own authority has a list on this host.
Result<> check_proxy_not_revoked(const ClientSettings& settings, const crypto::Certificate& certificate) {
  for (const crypto::Crl& list :
       crypto::Crl::load_all(crl_path(settings)).value_or(std::vector<crypto::Crl>())) {
    if (list.lists(certificate)) return fail(cause::certificate_revoked, "its certificate has been revoked");
  }
  return {};
}

// With HTTP/1.0, which MIT's client sends too, no server may answer in chunks.
Bytes proxy_request(const ServerAddress& proxy, std::string_view realm, ByteView message) {
  const Bytes body = krb::encode_proxied({message, realm});
  Bytes request = to_bytes(bytes_of(
      cat("POST ", proxy.path, " HTTP/1.0\r\nHost: ", Endpoint{proxy.host(), proxy.endpoint.port}.text(),
          "\r\nCache-Control: no-cache\r\nContent-Type: application/kerberos\r\n"
          "Content-Length: ",
          body.size(), "\r\n\r\n")));
  append(request, body);
  return request;
}

}  // namespace

Result<std::optional<ByteView>> read_proxy_response(ByteView response) {
  TRY_ASSIGN(head, http::read_head(response));
  if (!head) return std::nullopt;
  if (!head->first_word.starts_with("HTTP/1.")) return fail(cause::malformed, "its answer is not HTTP");
  if (head->second_word != "200") {
    return fail(cause::refused_by_peer, "it answered with the HTTP status ",
                quote(cat(head->second_word, " ", head->rest_of_line)));
  }
  const ByteView body = response.subspan(head->size);
  if (body.size() < head->content_length.value_or(0)) return std::nullopt;
  auto proxied = krb::decode_proxied(body.first(head->content_length.value_or(body.size())));
  // Without a Content-Length, the body is whole once it can be decoded.
  if (!proxied && !head->content_length) return std::nullopt;
  TRY(proxied);
  return proxied->message;
}

Result<Secret> ask_through_proxy(const ClientSettings& settings, std::string_view realm,
                                 const ServerAddress& proxy, ByteView message, Deadline deadline) {
  TRY_ASSIGN(endpoint, proxy_tls_for(settings, realm));
  TRY_ASSIGN(session, crypto::TlsSession::to_host(endpoint, proxy.host()));
  TRY_ASSIGN(stream, Stream::connect(proxy.endpoint, deadline));
  TlsStream tls(std::move(stream), std::move(session), deadline);
  TRY_ASSIGN(certificate, tls.handshake());
  TRY(check_proxy_not_revoked(settings, certificate));
  TRY(tls.send(proxy_request(proxy, realm, message)));
  while (true) {
    TRY(tls.receive_more(kMaxProxyResponseSize));
    TRY_ASSIGN(reply, read_proxy_response(tls.received()));
    if (reply) return Secret::copy_of(*reply);
  }
}

}  // namespace sesame::client
