#include "libtoken/gss/iov_buffers.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::gss {
namespace {

// No sum of lengths may be greater than this, so that none overflows.
constexpr std::size_t kMaxIovSize = (std::size_t{1} << 31U) - 1;

OM_uint32 type_of_buffer(const gss_iov_buffer_desc& buffer) {
  return buffer.type & ~OM_uint32{GSS_IOV_BUFFER_FLAG_MASK};
}

Result<> set_once(gss_iov_buffer_t& slot, gss_iov_buffer_desc& buffer, std::string_view name) {
  if (std::exchange(slot, &buffer) == nullptr) return {};
  return fail(cause::bad_usage, "the list has more than one ", name, " buffer");
}

// A buffer of an unknown type is refused, as its caller may think that it is protected.
Result<> add_buffer(IovBuffers& sorted, gss_iov_buffer_desc& buffer) {
  switch (type_of_buffer(buffer)) {
    case GSS_IOV_BUFFER_TYPE_HEADER:
      return set_once(sorted.header, buffer, "HEADER");
    case GSS_IOV_BUFFER_TYPE_TRAILER:
      return set_once(sorted.trailer, buffer, "TRAILER");
    case GSS_IOV_BUFFER_TYPE_PADDING:
      return set_once(sorted.padding, buffer, "PADDING");
    case GSS_IOV_BUFFER_TYPE_STREAM:
      return set_once(sorted.stream, buffer, "STREAM");
    case GSS_IOV_BUFFER_TYPE_MIC_TOKEN:
      return set_once(sorted.mic_token, buffer, "MIC_TOKEN");
    case GSS_IOV_BUFFER_TYPE_DATA:
      sorted.data.push_back(&buffer);
      [[fallthrough]];
    case GSS_IOV_BUFFER_TYPE_SIGN_ONLY:
      sorted.covered.push_back(&buffer);
      return {};
    case GSS_IOV_BUFFER_TYPE_EMPTY:
    case GSS_IOV_BUFFER_TYPE_MECH_PARAMS:
      return {};
    default:
      return fail(cause::bad_usage, "the list has a buffer of the unknown type ", type_of_buffer(buffer));
  }
}

Result<std::size_t> total_length(std::span<const gss_iov_buffer_t> buffers) {
  std::size_t total = 0;
  for (const gss_iov_buffer_desc* each : buffers) {
    const std::size_t length = each != nullptr ? each->buffer.length : 0;
    if (length > kMaxIovSize - total) {
      return fail(cause::limit_exceeded, "the buffers hold more than ", kMaxIovSize, " bytes");
    }
    total += length;
  }
  return total;
}

}  // namespace

Result<IovBuffers> IovBuffers::sort(gss_iov_buffer_t list, int count) {
  if (list == GSS_C_NO_IOV_BUFFER || count <= 0)
    return fail(cause::bad_usage, "the list of buffers is empty");
  IovBuffers sorted;
  for (gss_iov_buffer_desc& buffer : std::span(list, static_cast<std::size_t>(count))) {
    TRY(add_buffer(sorted, buffer));
  }
  return sorted;
}

Result<std::size_t> IovBuffers::data_size() const {
  return total_length(data);
}

Result<std::vector<SignOnly>> IovBuffers::sign_only() const {
  if (stream == nullptr) TRY(total_length(covered));
  std::vector<SignOnly> list;
  std::size_t position = 0;
  for (const gss_iov_buffer_desc* each : covered) {
    if (type_of_buffer(*each) == GSS_IOV_BUFFER_TYPE_DATA) {
      position = stream != nullptr ? SIZE_MAX : position + each->buffer.length;
      continue;
    }
    TRY_ASSIGN(bytes, contents_of(*each));
    if (!bytes.empty()) list.push_back({position, bytes});
  }
  return list;
}

void IovBuffers::scatter(ByteView message, bool is_encrypted) const {
  ByteCursor in(message);
  for (const gss_iov_buffer_desc* each : data) {
    const MutableBytes place(static_cast<std::uint8_t*>(each->buffer.value), each->buffer.length);
    const ByteView part = in.take(place.size());
    if (is_encrypted || !same_bytes(part, place)) copy_bytes(part, place);
  }
}

Result<MutableBytes> contents_of(const gss_iov_buffer_desc& buffer) {
  if (buffer.buffer.length == 0) return MutableBytes();
  if (buffer.buffer.value == nullptr) return fail(cause::bad_usage, "a buffer has a length but no address");
  if (buffer.buffer.length > kMaxIovSize) {
    return fail(cause::limit_exceeded, "a buffer holds more than ", kMaxIovSize, " bytes");
  }
  return MutableBytes(static_cast<std::uint8_t*>(buffer.buffer.value), buffer.buffer.length);
}

Result<Secret> gather(std::span<const gss_iov_buffer_t> buffers) {
  TRY_ASSIGN(size, total_length(buffers));
  Secret whole(size);
  MutableBytes rest = whole.span();
  for (const gss_iov_buffer_desc* each : buffers) {
    if (each == nullptr) continue;
    TRY_ASSIGN(part, contents_of(*each));
    rest = copy_bytes(part, rest);
  }
  return whole;
}

bool wants_allocation(const gss_iov_buffer_desc& buffer) {
  return (buffer.type & GSS_IOV_BUFFER_FLAG_ALLOCATE) != 0;
}

Result<> check_room(const gss_iov_buffer_desc& output, std::size_t size, std::string_view name) {
  if (wants_allocation(output)) return {};
  TRY_ASSIGN(room, contents_of(output));
  if (room.size() >= size) return {};
  return krb::with_status(krb::GssStatus::wrong_size, fail(cause::bad_usage, "the ", name, " buffer has ",
                                                           room.size(), " bytes, and needs ", size));
}

void fill_output(gss_iov_buffer_desc& output, ByteView bytes) {
  if (wants_allocation(output)) {
    put_bytes(&output.buffer, bytes);
    output.type |= GSS_IOV_BUFFER_FLAG_ALLOCATED;
    return;
  }
  copy_bytes(bytes, {static_cast<std::uint8_t*>(output.buffer.value), bytes.size()});
  output.buffer.length = bytes.size();
}

OM_uint32 supplementary_status(Arrival arrival) {
  switch (arrival) {
    case Arrival::in_order:
      break;
    case Arrival::duplicate:
      return GSS_S_DUPLICATE_TOKEN;
    case Arrival::too_old:
      return GSS_S_OLD_TOKEN;
    case Arrival::late:
      return GSS_S_UNSEQ_TOKEN;
    case Arrival::after_gap:
      return GSS_S_GAP_TOKEN;
  }
  return GSS_S_COMPLETE;
}

}  // namespace sesame::gss
