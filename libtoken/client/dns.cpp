#include "libtoken/client/dns.hpp"

#include <arpa/nameser.h>
#include <netdb.h>
#include <resolv.h>

#include <numeric>

#include "libbase/bounded_cache.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

constexpr int kMaxDnsRecords = 256;
constexpr std::size_t kMaxCachedAnswers = 64;
constexpr Seconds kMaxAnswerLifetime = std::chrono::hours(1);
constexpr Seconds kMissingNameLifetime{30};
constexpr Seconds kResolverFailureLifetime{5};

// Each name server is asked at most this often, and waited for this many seconds each time.
constexpr int kMaxResolverTries = 2;
constexpr int kMaxResolverSeconds = 2;

Failure malformed_answer() {
  return fail(cause::malformed, "the DNS server's answer is malformed");
}

Result<DnsRecord> read_record(const ns_msg& message, const ns_rr& stored, DnsType type) {
  ByteCursor in(ByteView(stored.rdata, stored.rdlength));
  DnsRecord record;
  record.priority = in.big_endian<std::uint16_t>();
  record.weight = in.big_endian<std::uint16_t>();
  if (type == DnsType::srv) record.port = in.big_endian<std::uint16_t>();
  const ByteView target = in.rest();
  if (target.empty()) return malformed_answer();
  if (type == DnsType::uri) {
    record.target = text_of(target);
    return record;
  }
  std::array<char, NS_MAXDNAME> name{};
  const int used =
      dn_expand(ns_msg_base(message), ns_msg_end(message), target.data(), name.data(), NS_MAXDNAME);
  if (used != static_cast<int>(target.size())) return malformed_answer();
  record.target = name.data();
  return record;
}

// The state is made for each query, so that a change of network is noticed and no socket stays open.
Result<DnsAnswer> ask_resolver(const std::string& name, DnsType type) {
  struct __res_state state {};
  if (res_ninit(&state) != 0) return fail(cause::unreachable, "the resolver cannot be set up");
  state.retry = std::min(state.retry, kMaxResolverTries);
  state.retrans = std::min(state.retrans, kMaxResolverSeconds);
  Bytes response(NS_MAXMSG);
  const int size =
      res_nquery(&state, name.c_str(), ns_c_in, static_cast<int>(type), response.data(), NS_MAXMSG);
  const int reason = state.res_h_errno;
  res_nclose(&state);
  if (size >= 0) {
    response.resize(std::min(response.size(), static_cast<std::size_t>(size)));
    return read_dns_answer(response, type).with_cause(cause::unreachable);
  }
  if (reason == HOST_NOT_FOUND || reason == NO_DATA) return DnsAnswer{.lifetime = kMissingNameLifetime};
  return fail(cause::unreachable, "no DNS server gave an answer");
}

std::uint32_t draw_up_to(std::uint32_t most) {
  constexpr unsigned kBits = 63;
  return static_cast<std::uint32_t>(crypto::random_number(kBits) % (std::int64_t{most} + 1));
}

struct CachedAnswer {
  Result<DnsAnswer> answer;
  Deadline expires;
};

}  // namespace

Result<DnsAnswer> read_dns_answer(ByteView response, DnsType type) {
  ns_msg message{};
  if (response.size() < NS_HFIXEDSZ || response.size() > NS_MAXMSG ||
      ns_initparse(response.data(), static_cast<int>(response.size()), &message) != 0) {
    return malformed_answer();
  }
  DnsAnswer answer{.lifetime = kMaxAnswerLifetime};
  for (int i = 0; i < std::min<int>(ns_msg_count(message, ns_s_an), kMaxDnsRecords); ++i) {
    ns_rr stored{};
    if (ns_parserr(&message, ns_s_an, i, &stored) != 0) return malformed_answer();
    answer.lifetime = std::min(answer.lifetime, Seconds(stored.ttl));  // An alias on the way counts too.
    if (stored.type != static_cast<std::uint16_t>(type) || stored.rr_class != ns_c_in) continue;
    TRY_ASSIGN(record, read_record(message, stored, type));
    answer.records.push_back(std::move(record));
  }
  if (answer.records.empty()) answer.lifetime = std::min(answer.lifetime, kMissingNameLifetime);
  return answer;
}

std::vector<DnsRecord> in_order_of_use(std::vector<DnsRecord> records,
                                       const std::function<std::uint32_t(std::uint32_t)>& draw) {
  std::ranges::sort(records, {},
                    [](const DnsRecord& each) { return std::pair(each.priority, each.weight != 0); });
  for (auto next = records.begin(); next != records.end(); ++next) {
    const auto end = std::find_if(next, records.end(),
                                  [&](const DnsRecord& each) { return each.priority != next->priority; });
    const std::uint32_t total =
        std::accumulate(next, end, std::uint32_t{0},
                        [](std::uint32_t sum, const DnsRecord& each) { return sum + each.weight; });
    // Zero chooses the first record whatever its weight, so it is drawn only for one of weight zero.
    const std::uint32_t drawn = next->weight == 0 ? draw(total) : draw(total - 1) + 1;
    auto chosen = next;
    for (std::uint32_t sum = chosen->weight; sum < drawn; sum += chosen->weight) ++chosen;
    std::rotate(next, chosen, chosen + 1);
  }
  return records;
}

// A cache of the thread's own needs no lock, which a fork could leave held. The order is drawn once for an
// answer, so that the steps of one login go to the same server.
Result<std::vector<DnsRecord>> look_up_records(const std::string& name, DnsType type) {
  thread_local BoundedCache<CachedAnswer> cache(kMaxCachedAnswers);
  const std::string question = cat(type == DnsType::srv ? "SRV " : "URI ", name);
  const CachedAnswer* cached = cache.find(question);
  if (cached == nullptr || cached->expires <= deadline_in({})) {
    trace("asking DNS for ", question);
    Result<DnsAnswer> answer = ask_resolver(name, type);
    if (answer) answer->records = in_order_of_use(std::move(answer->records), draw_up_to);
    const Deadline expires = deadline_in(answer ? answer->lifetime : kResolverFailureLifetime);
    cached = &cache.put(question, {std::move(answer), expires});
  }
  if (!cached->answer)
    return fail(cause::unreachable, "cannot look up ", name, ": ", cached->answer.error().message);
  return cached->answer->records;
}

}  // namespace sesame::client
