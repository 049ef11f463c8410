// The messages by which a PVF follows a domain's revocations, and ends sessions. See schemas/Sesame.asn1.
#pragma once

#include "libtoken/rpc/access_messages.hpp"

namespace sesame::rpc {

// The body of `follow_revocations`, which asks for the revocations that the caller lacks.
struct FollowRequest {
  Bytes nonce;
  // This is the digest of the caller's list.
  std::int64_t digest = 0;
  // The caller has all that this publisher had at this position. They are zero if it knows of none.
  std::int64_t publisher = 0;
  std::int64_t position = 0;
  // If there are any, these are the digests of the caller's buckets from `first_bucket` to the last, as
  // 64-bit numbers. The answer then has the buckets that differ.
  std::uint32_t first_bucket = 0;
  Bytes bucket_digests;
  // Once the caller lacks nothing, the connection is to be kept for news.
  bool subscribes = false;

  static constexpr auto schema() {
    using T = FollowRequest;
    return der::sequence("FollowRequest", Field<0, &T::nonce>{"nonce"}, Field<1, &T::digest>{"digest"},
                         Field<2, &T::publisher>{"publisher"}, Field<3, &T::position>{"position"},
                         Field<4, &T::first_bucket>{"firstBucket"},
                         Field<5, &T::bucket_digests>{"bucketDigests"},
                         Field<6, &T::subscribes>{"subscribes"});
  }
};

// Returns the SHA-256 of the encoded request. The answer has it under its signature, so that nobody on the
// way can replay an answer, or change the request to ask for less.
Bytes hash_of(const FollowRequest& request);

// Says what a batch is for.
enum class BatchKind : std::uint8_t {
  additions,  // It has all that was added between two positions.
  gap,        // The receiver lacks more than one batch holds, or its list is unknown.
  buckets,    // It has whole buckets.
  to_store,   // The PAS asks the AS to put revocations back into the store.
};

// Some revocations, and where their publisher stands. A batch with none shows that the publisher is alive.
struct RevocationBatch {
  // A batch has at most this many revocations, unless it is of one bucket.
  static constexpr std::size_t kMaxRevocations = 4096;

  std::int32_t version = 2;
  std::string domain;
  BatchKind kind = BatchKind::additions;
  // This is `hash_of` the request, and is empty in a batch that is sent to every subscriber.
  ByteView request_hash;
  // A PAS draws this number whenever it starts or reloads.
  std::int64_t publisher = 0;
  // These are in milliseconds: the time since that number was drawn, and the most until the next batch.
  std::int64_t uptime = 0;
  std::int64_t interval = 0;
  // The additions are those after the position `from`, up to `to`.
  std::int64_t from = 0;
  std::int64_t to = 0;
  // Revocations that have expired by this time may be dropped.
  Instant horizon;
  // This changes with the signers' certificates or the CRL, and is the edition of page -1 of the bulletin.
  ByteView trust_edition;
  // This changes with the policy that PVFs are sent. It is absent while a server of the first release may
  // change that policy without saying so.
  std::optional<std::int64_t> policy_edition;
  // These are the numbers of the buckets that the batch holds, and of the first that it has not compared.
  std::vector<std::uint32_t> buckets;
  std::uint32_t next_bucket = 0;
  // These are in the form that `pac::Revocation::unpack` reads.
  ByteView revocations;

  static constexpr auto schema() {
    using T = RevocationBatch;
    return der::sequence("RevocationBatch", Field<0, &T::version>{"version"}, Field<1, &T::domain>{"domain"},
                         Field<2, &T::kind>{"kind"}, Field<3, &T::request_hash>{"requestHash"},
                         Field<4, &T::publisher>{"publisher"}, Field<5, &T::uptime>{"uptime"},
                         Field<6, &T::interval>{"interval"}, Field<7, &T::from>{"from"},
                         Field<8, &T::to>{"to"}, Field<9, &T::horizon>{"horizon"},
                         Field<10, &T::trust_edition>{"trustEdition"},
                         Field<11, &T::policy_edition>{"policyEdition"}, Field<12, &T::buckets>{"buckets"},
                         Field<13, &T::next_bucket>{"nextBucket"}, Field<14, &T::revocations>{"revocations"});
  }
};

// A batch with the PAS's signature. The signed part starts with an integer, which neither a PAC's nor a
// bulletin's does, so none can pass for another.
struct SignedBatch {
  der::Encoded<RevocationBatch> contents;
  ByteView signature;

  static constexpr auto schema() {
    return der::sequence("SignedBatch", Field<0, &SignedBatch::contents>{"batch"},
                         Field<1, &SignedBatch::signature>{"signature"});
  }
};

// A signed batch with its signer's certificate, which anybody who has the domain's authority can verify.
struct CertifiedBatch {
  std::int32_t version = 1;
  ByteView certificate;
  SignedBatch batch;

  static constexpr auto schema() {
    using T = CertifiedBatch;
    return der::sequence("CertifiedBatch", Field<0, &T::version>{"version"},
                         Field<1, &T::certificate>{"certificate"}, Field<2, &T::batch>{"batch"});
  }
};

// The body of `check_session`, which asks whether a session's client still has what its application was
// shown. It has a PAC, or else a pull and its answer.
struct SessionQuery {
  // This is the application's full name.
  std::string service;
  std::optional<Bytes> pac;
  std::optional<AttributesRequest> pull;
  std::vector<NameAttribute> shown;
  // These packed revocations prompt the question. The PAS answers only once its store has them too.
  Bytes revocations;

  static constexpr auto schema() {
    using T = SessionQuery;
    return der::sequence("SessionQuery", Field<0, &T::service>{"service"}, Field<1, &T::pac>{"pac"},
                         Field<2, &T::pull>{"pull"}, Field<3, &T::shown>{"shown"},
                         Field<4, &T::revocations>{"revocations"});
  }
};

// What a PVF tells those who watch it when it ends a session.
struct EndedSession {
  Instant time;
  std::string service;
  // This is the name by which the application knows its client.
  std::string client;
  OnRevoke action = OnRevoke::refuse;
  // These are the name of the cause, and a sentence for a person.
  std::string reason;
  std::string message;
  // These processes accepted a context of the session.
  std::vector<std::int32_t> processes;

  // Returns the fields that `sesame watch` prints.
  Report report() const;

  static constexpr auto schema() {
    using T = EndedSession;
    return der::sequence("EndedSession", Field<0, &T::time>{"time"}, Field<1, &T::service>{"service"},
                         Field<2, &T::client>{"client"}, Field<3, &T::action>{"action"},
                         Field<4, &T::reason>{"reason"}, Field<5, &T::message>{"message"},
                         Field<6, &T::processes>{"processes"});
  }
};

// Returns the value of `on_revoke` in domain.toml.
std::string_view on_revoke_name(OnRevoke action);

}  // namespace sesame::rpc
