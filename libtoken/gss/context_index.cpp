// An index from the context-id in a token to the handle that the application holds (RFC 2025 §6.3).
#include <pthread.h>

#include <map>

#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/spkm/context_query.hpp"
#include "libtoken/spkm/outline.hpp"

namespace sesame::gss {
namespace {

struct ContextIndex {
  std::mutex mutex;
  std::multimap<std::string, gss_ctx_id_t> handles;
};

// The index is never destroyed, as a program may delete a context while it exits.
ContextIndex& context_index() {
  static ContextIndex* const kIndex = [] {
    pthread_atfork([] { context_index().mutex.lock(); }, [] { context_index().mutex.unlock(); },
                   [] { context_index().mutex.unlock(); });
    return new ContextIndex;
  }();
  return *kIndex;
}

// The key includes the direction, as both ends of a context may be in one process.
std::string index_key(bool initiated_here, ByteView identifier) {
  return cat(initiated_here ? "i" : "a", text_of(identifier));
}

gss_ctx_id_t find_context(const spkm::Outline& outline) {
  const ByteView identifier = outline.context_id.value_or(ByteView());
  std::vector<std::string> keys;
  if (outline.from_acceptor.value_or(true)) keys.push_back(index_key(true, identifier));
  if (!outline.from_acceptor.value_or(false)) keys.push_back(index_key(false, identifier));
  // An initiator that waits for a reply knows only her own half of the context-id.
  const bool may_be_reply = outline.kind == spkm::TokenKind::rep_ti || !outline.from_acceptor;
  if (may_be_reply && identifier.size() > spkm::kRandomSize)
    keys.push_back(index_key(true, identifier.first(spkm::kRandomSize)));

  ContextIndex& index = context_index();
  const std::scoped_lock lock(index.mutex);
  for (const std::string& key : keys) {
    const auto oldest = index.handles.lower_bound(key);
    if (oldest != index.handles.end() && oldest->first == key) return oldest->second;
  }
  return GSS_C_NO_CONTEXT;
}

}  // namespace

// MIT's handle is a record that points to itself, then to the mechanism, and then holds ours.
gss_ctx_id_t wrapper_around(gss_ctx_id_t* own) {
  void** wrapper = reinterpret_cast<void**>(own) - 2;
  return *wrapper == static_cast<void*>(wrapper) ? reinterpret_cast<gss_ctx_id_t>(wrapper) : GSS_C_NO_CONTEXT;
}

void update_index(Context& context) {
  context.index_entry.reset();
  if (context.callers_handle == GSS_C_NO_CONTEXT || context.state->identifier().empty()) return;
  ContextIndex& index = context_index();
  std::unique_lock lock(index.mutex);
  const auto entry = index.handles.emplace(
      index_key(context.state->facts().initiated_here, context.state->identifier()), context.callers_handle);
  lock.unlock();
  context.index_entry = std::shared_ptr<ContextIndex>(&index, [entry](ContextIndex* from) {
    const std::scoped_lock erasing(from->mutex);
    from->handles.erase(entry);
  });
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gssspi_mech_invoke(OM_uint32* minor, gss_OID mechanism, gss_OID operation, gss_buffer_t value) {
  return enter(minor, oid_in(mechanism), [&]() -> Result<> {
    if (oid_in(operation) != spkm::kFindContext || bytes_in(value).size() != sizeof(spkm::ContextQuery)) {
      return fail(cause::unsupported, "the operation ", quote(oid_in(operation).text()), " is not known");
    }
    auto& query = *static_cast<spkm::ContextQuery*>(value->value);
    TRY_ASSIGN(outline, spkm::outline_of(query.token));
    query.handle = find_context(outline);
    return {};
  });
}

OM_uint32 gss_set_sec_context_option(OM_uint32* minor, gss_ctx_id_t* handle, gss_OID option,
                                     gss_buffer_t value) {
  if (handle == nullptr) return missing(minor, GSS_S_NO_CONTEXT);
  return enter_context(minor, *handle, [&](const SecurityContext& /*context*/) -> Result<> {
    if (oid_in(option) != spkm::kRegisterContext || bytes_in(value).size() != sizeof(void*) ||
        !from_handle(*handle)->mechanism->family->indexes_contexts) {
      return fail(cause::unsupported, "the option ", quote(oid_in(option).text()),
                  " is not known for this context");
    }
    from_handle(*handle)->callers_handle = *static_cast<gss_ctx_id_t*>(value->value);
    update_index(*from_handle(*handle));
    return {};
  });
}
