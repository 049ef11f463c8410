// Looks up the DNS records that say where a service is: SRV (RFC 2782) and URI (RFC 7553).
// Nothing authenticates an answer. It only says where to send a message, and never names a principal.
#pragma once

#include <functional>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

// The two types of record, with their numbers in DNS.
enum class DnsType : std::uint16_t { srv = 33, uri = 256 };

// A record of either type.
struct DnsRecord {
  std::uint16_t priority = 0;
  std::uint16_t weight = 0;
  // A URI record has no port.
  std::uint16_t port = 0;
  // This is a URI, or a host's name with no final dot. The name is empty if the service is not offered.
  std::string target;
};

// The records in one answer.
struct DnsAnswer {
  std::vector<DnsRecord> records;
  // The answer may be used for this long, which is the least of its records' times and at most an hour.
  Seconds lifetime{};
};

// Reads the records of one type from a DNS response.
Result<DnsAnswer> read_dns_answer(ByteView response, DnsType type);

// Orders records by priority, and those of one priority at random by weight, as RFC 2782 says. `draw`
// returns a random number from zero to its argument.
std::vector<DnsRecord> in_order_of_use(std::vector<DnsRecord> records,
                                       const std::function<std::uint32_t(std::uint32_t)>& draw);

// Returns the records of an absolute name, in the order in which to try them. No search domain is added. The
// list is empty if there are none, and a resolver that does not answer is `unreachable`. Each thread keeps
// the outcome for as long as it is valid.
Result<std::vector<DnsRecord>> look_up_records(const std::string& name, DnsType type);

}  // namespace sesame::client
