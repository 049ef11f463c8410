#include "tests/fuzz/exported_context.hpp"

#include "tests/support/results.hpp"

namespace sesame::fuzz {

using test::must;

void ContextTarget::add_messages(const std::string& name, const Import& import, SecurityContext& sender,
                                 const SecurityContext& receiver, Instant now) {
  static const ByteView kMessage = bytes_of("pay bob 10, and carol 20");
  const Bytes exported = to_bytes(must(receiver.export_state()).view());
  const Bytes mic = must(sender.get_mic(kMessage, now));
  add(name + " MIC", mic,
      [=](ByteView token) { return verdict(must(import(exported))->verify_mic(kMessage, token, now)); });
  const auto unwrap = [=](ByteView token) -> Result<> {
    TRY_ASSIGN(unwrapped, must(import(exported))->unwrap(token, now));
    insist(same_bytes(unwrapped.message.view(), kMessage), "only the message that was sent can be unwrapped");
    return {};
  };
  const Bytes wrapped = must(sender.wrap(kMessage, true, now));
  add(name + " encrypted wrap", wrapped, unwrap);
  add(name + " plain wrap", must(sender.wrap(kMessage, false, now)), unwrap);
  add(name + " export", exported, [=](ByteView state) -> Result<> {
    TRY_ASSIGN(context, import(state));
    std::ignore = context->wrap_overhead(true);
    std::ignore = context->get_mic(kMessage, now);
    std::ignore = context->wrap(kMessage, true, now);
    std::ignore = context->unwrap(wrapped, now);
    std::ignore = context->pseudo_random(true, kMessage, 8);
    std::ignore = context->advance(mic);
    std::ignore = context->export_state();
    Result<> verified = verdict(context->verify_mic(kMessage, mic, now));
    context->delete_token(now);
    return verified;
  });
  if (const Bytes last = sender.delete_token(now); !last.empty()) {
    add(name + " deletion", last,
        [=](ByteView token) { return must(import(exported))->process_token(token); });
  }
}

}  // namespace sesame::fuzz
