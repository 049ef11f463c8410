#include "libtoken/client/presentation.hpp"

#include "libbase/crypto/digest.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

Result<rpc::PacRequest> request_of(const Initiator& who, const Session& session) {
  return who.choice || session.identifier().empty() ? who.request() : session.choice();
}

Result<Presentation> as_owner(const std::string& target, bool may_delegate, rpc::PacRequest request,
                              Session& session, const ClientSettings& settings) {
  TRY_ASSIGN(own, session.pac(settings, request));
  TRY_ASSIGN(claims, pac::Claims::of(own.pac));
  const bool delegates = may_delegate && claims.controls.has_delegate(target);
  if (may_delegate && !delegates) trace("not delegating: the PAC does not name ", target, " as a delegate");
  if (delegates && claims.controls.mode == pac::Mode::traced) {
    request.link = pac::Link{.next = target};
    TRY_ASSIGN(linked, session.pac(settings, request));
    own = std::move(linked);
  }

  Presentation sent{.own = std::move(own),
                    .delegates = delegates,
                    .initiator = {session.client().text(), std::move(claims)}};
  sent.pacs = {{.certificate = {sent.own.pac}}};
  if (delegates) sent.control_values = {{1, sent.own.control_value}};
  sent.expires = sent.own.expires;
  return sent;
}

Result<Presentation> as_delegate(const std::string& target, bool may_delegate, const Initiator& who,
                                 rpc::PacRequest request, Session& session, const ClientSettings& settings) {
  TRY_ASSIGN(delegation, who.delegation());
  const pac::Controls controls = delegation->initiator.claims.controls;
  Presentation sent{.control_values = delegation->control_values,
                    .delegates = may_delegate && controls.has_delegate(target),
                    .initiator = delegation->initiator,
                    .expires = delegation->expires};
  for (const ByteView each : delegation->pacs) sent.pacs.push_back({.certificate = {each}});

  if (controls.mode != pac::Mode::simple || who.is_compounded) {
    request.link = pac::Link{to_bytes(crypto::sha256({delegation->pacs.back()})), target};
    TRY_ASSIGN(own, session.pac(settings, request).within("no PAC for the delegate"));
    sent.own = std::move(own);
    sent.pacs.push_back({.certificate = {sent.own.pac}});
    sent.expires = std::min(sent.expires, sent.own.expires);
  }
  sent.delegation = std::move(delegation);
  return sent;
}

}  // namespace

Result<Presentation> Presentation::to(const std::string& target, bool may_delegate, const Initiator& who,
                                      Session& session, const ClientSettings& settings,
                                      const std::optional<rpc::PacForm>& form) {
  TRY_ASSIGN(request, request_of(who, session));
  request.form = form;
  if (who.delegated) return as_delegate(target, may_delegate, who, std::move(request), session, settings);
  return as_owner(target, may_delegate, std::move(request), session, settings);
}

Result<rpc::Holder> holder_of(const Initiator& who, const ClientSettings& settings,
                              const ecma::Mechanism& mechanism) {
  if (who.delegated) {
    TRY_ASSIGN(delegation, who.delegation());
    return delegation->initiator;
  }
  TRY_ASSIGN(session, who.session(settings, mechanism));
  TRY_ASSIGN(request, request_of(who, *session));
  TRY_ASSIGN(own, session->pac(settings, request));
  TRY_ASSIGN(claims, pac::Claims::of(own.pac));
  return rpc::Holder{session->client().text(), std::move(claims)};
}

}  // namespace sesame::client
