#include "libbase/crypto/spare_contexts.hpp"

#include <algorithm>

namespace sesame::crypto {
namespace {

constexpr std::size_t kMaxSpares = 16;

thread_local SpareContexts* this_threads_spares = nullptr;

}  // namespace

SpareContexts::SpareContexts() : outer_(this_threads_spares) {
  std::apply([](auto&... shelf) { (shelf.reserve(kMaxSpares), ...); }, shelves_);
  this_threads_spares = this;
}

SpareContexts::~SpareContexts() {
  this_threads_spares = outer_;
}

template <class Context>
Handle<Context> SpareContexts::take(const void* algorithm) {
  if (this_threads_spares == nullptr) return nullptr;
  auto& shelf = std::get<Shelf<Context>>(this_threads_spares->shelves_);
  const auto found = std::ranges::find(shelf, algorithm, &Shelf<Context>::value_type::first);
  if (found == shelf.end()) return nullptr;
  Handle<Context> context = std::move(found->second);
  shelf.erase(found);
  return context;
}

template <class Context>
void SpareContexts::give(const void* algorithm, Handle<Context> context) noexcept {
  if (this_threads_spares == nullptr) return;
  auto& shelf = std::get<Shelf<Context>>(this_threads_spares->shelves_);
  if (shelf.size() == kMaxSpares) shelf.erase(shelf.begin());
  shelf.emplace_back(algorithm, std::move(context));
}

template Handle<CipherContext> SpareContexts::take(const void*);
template Handle<EVP_MAC_CTX> SpareContexts::take(const void*);

void MakeSpare::operator()(CipherContext* context) const {
  SpareContexts::give(algorithm, Handle<CipherContext>(context));
}

void MakeSpare::operator()(EVP_MAC_CTX* context) const {
  SpareContexts::give(algorithm, Handle<EVP_MAC_CTX>(context));
}

}  // namespace sesame::crypto
