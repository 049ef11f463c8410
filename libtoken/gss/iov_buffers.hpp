// A caller's list of gss_iov_buffer_desc, sorted by type and checked.
#pragma once

#include "libtoken/context/iov_context.hpp"
#include "libtoken/gss/boundary.hpp"

namespace sesame::gss {

// It points into the caller's list. A type of which the list has no buffer is null.
struct IovBuffers {
  gss_iov_buffer_t header = nullptr;
  gss_iov_buffer_t trailer = nullptr;
  gss_iov_buffer_t padding = nullptr;
  gss_iov_buffer_t stream = nullptr;
  gss_iov_buffer_t mic_token = nullptr;
  std::vector<gss_iov_buffer_t> data;
  // These are the DATA and SIGN_ONLY buffers, in the caller's order.
  std::vector<gss_iov_buffer_t> covered;

  // Sorts the list. It reads no buffer's length or contents, which the caller need not have set for an
  // output.
  static Result<IovBuffers> sort(gss_iov_buffer_t list, int count);

  // Returns the sum of the DATA buffers' lengths.
  Result<std::size_t> data_size() const;

  // Returns the SIGN_ONLY buffers that are not empty. Beside a STREAM, the DATA buffer is an output whose
  // length is not yet known, so what follows it follows the whole message.
  Result<std::vector<SignOnly>> sign_only() const;

  // Fills the DATA buffers in turn from `message`, which has their total length. A buffer that already holds
  // its part of a message in the clear is not written to, and so may be read-only.
  void scatter(ByteView message, bool is_encrypted) const;
};

// Returns a buffer's contents, and fails if it has a length but no address.
Result<MutableBytes> contents_of(const gss_iov_buffer_desc& buffer);

// Returns the contents of the buffers, end to end. Null ones are skipped.
Result<Secret> gather(std::span<const gss_iov_buffer_t> buffers);

// Says whether the caller has asked us to allocate the buffer.
bool wants_allocation(const gss_iov_buffer_desc& buffer);

// Fails unless `fill_output` can put this many bytes in the buffer. Errors call it by `name`.
Result<> check_room(const gss_iov_buffer_desc& output, std::size_t size, std::string_view name);

// Copies bytes into an output buffer, which it allocates if asked to, and sets the buffer's length.
void fill_output(gss_iov_buffer_desc& output, ByteView bytes);

// Returns the supplementary status that tells the caller how a message arrived.
OM_uint32 supplementary_status(Arrival arrival);

}  // namespace sesame::gss
