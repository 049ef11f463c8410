// A domain with its administration server, a folder for the host "far", and a relay between the two.
#pragma once

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <filesystem>
#include <future>

#include "libtoken/client/stream.hpp"
#include "services/admin/protocol/messages.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {

// Passes one connection on to the domain's administration server, as a network that loses or alters a reply.
class AdmindRelay {
 public:
  enum class Fault : std::uint8_t { loses_reply, alters_reply };

  AdmindRelay(Domain& domain, Fault fault)
      : address_{"127.0.0.1", domain.spare_port()},
        listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    const int on = 1;
    const sockaddr_in local{
        .sin_family = AF_INET, .sin_port = htons(address_.port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    EXPECT_EQ(setsockopt(listener_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on), 0);
    EXPECT_EQ(bind(listener_.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local), 0);
    EXPECT_EQ(listen(listener_.get(), 1), 0);
    request_ = std::async(std::launch::async, [this, server = domain.settings().servers.admind.front(),
                                               fault] { return relay(server, fault); });
  }

  std::string address() const { return address_.text(); }

  // Waits for the connection to end, and returns the request that it carried.
  Secret request() { return must(request_.get()); }

 private:
  static Result<Secret> receive_record(client::Stream& stream, client::Deadline deadline) {
    TRY_ASSIGN(record, stream.receive(sizeof admin::kLastFragment, deadline));
    TRY_ASSIGN(body,
               stream.receive(ByteCursor(record.view()).big_endian<std::uint32_t>() ^ admin::kLastFragment,
                              deadline));
    record.append(body.view());
    return std::move(record);
  }

  Result<Secret> relay(const Endpoint& server, Fault fault) {
    const client::Deadline deadline = client::deadline_in(Seconds(60));
    if (pollfd waiting{listener_.get(), POLLIN, 0}; poll(&waiting, 1, 60'000) != 1)
      return fail(cause::unreachable, "nobody connected");
    client::Stream host(Descriptor(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK)));
    listener_ = Descriptor();
    TRY_ASSIGN(admind, client::Stream::connect(server, deadline));
    TRY_ASSIGN(greeting, receive_record(host, deadline));
    TRY(admind.send(greeting.view(), deadline));
    TRY_ASSIGN(challenge, receive_record(admind, deadline));
    TRY(host.send(challenge.view(), deadline));
    TRY_ASSIGN(call, receive_record(host, deadline));
    TRY(admind.send(call.view(), deadline));
    TRY_ASSIGN(reply, receive_record(admind, deadline));
    reply.span().back() ^= 1U;
    if (fault == Fault::alters_reply) TRY(host.send(reply.view(), deadline));
    return Secret::copy_of(call.view().subspan(sizeof admin::kLastFragment));
  }

  Endpoint address_;
  Descriptor listener_;
  std::future<Result<Secret>> request_;
};

class Joining : public ::testing::Test {
 protected:
  explicit Joining(bool is_on_ldap = false) : domain({.starts = !is_on_ldap}) {
    if (is_on_ldap) move_to_ldap();
    domain.start(Daemon::admin);
  }

  std::string admind() const { return domain.settings().servers.admind.front().text(); }

  // Starts the administration server again with its clock set. It stops with the returned process.
  std::unique_ptr<Process> admind_at(Instant now) {
    auto process = domain.shell().at_time(now).start({"sesame-admind", "--one-user", "--ready-fd", "1"});
    process->wait_for_out("\n");
    return process;
  }

  std::string invite(const Shell::Arguments& arguments = {"far"}) const {
    Shell::Arguments command{"sesamectl", "host", "invite", "--json"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    return fields_of(domain.shell().must_run(command))["token"];
  }

  Outcome join(const std::string& token, std::string_view folder = "etc") const {
    return Shell().run({"sesamectl", "host", "join", far.path(folder)}, token + "\n");
  }

  void must_join(const std::string& token, std::string_view folder = "etc") const {
    Shell().must_run({"sesamectl", "host", "join", far.path(folder)}, token + "\n");
  }

  Shell there(std::string_view folder = "etc") const {
    return domain.shell("far")
        .with("SESAME_CONFIG", far.path(cat(folder, "/sesame.toml")))
        .with("KRB5_CONFIG", far.path(cat(folder, "/krb5.conf")));
  }

  Outcome kinit_as_host(std::string_view folder = "etc") const {
    return there(folder).run({"kinit", "-k", "-t", far.path(cat(folder, "/keys/host.keytab")), "host/far"});
  }

  std::unique_ptr<Slapd> slapd;
  Domain domain;
  TemporaryFolder far;

 private:
  void move_to_ldap() {
    // The store starts in the format that the first release reads, as after an upgrade.
    must_run({"sqlite3", domain.settings().store.database, "PRAGMA user_version = 2"});
    make_ldap_certificate(domain.folder());
    slapd = std::make_unique<Slapd>(domain.folder(),
                                    SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
    domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                             ldap_store_section(domain.folder(), {slapd->url()}));
    domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "host", "invite", "far"}),
                   "would ignore the account of a host that joins");
    domain.shell().must_run({"sesamectl", "store", "migrate", "--raise-format"});
    for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas}) domain.start(daemon);
  }
};

}  // namespace sesame::test
