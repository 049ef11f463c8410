// Shares one worker's memory and time among its peers, so that whoever takes most is the first to go without.
// Only server.cpp includes this.
#pragma once

#include <boost/asio/post.hpp>
#include <list>
#include <unordered_map>

#include "services/runtime/asio.hpp"

namespace sesame::runtime {

class Seating {
  // One address, or one local user, with all of its connections.
  struct Party {
    std::size_t seats = 0;
    std::size_t weight = 0;
    Duration time_taken{};                // Since it last let the others go first.
    std::list<asio::steady_timer*> line;  // Its requests that wait for their turn.
  };

  struct Place {
    Connection* connection;
    std::pair<const std::string, Party>* party;
    std::size_t weight = 0;
    asio::steady_timer* bell = nullptr;  // While it is in line.
    bool is_evicted = false;
  };

 public:
  using Seat = std::list<Place>::iterator;

  Seat enter(Connection& connection, const std::string& party_name) {
    auto& party = *parties_.try_emplace(party_name).first;
    ++party.second.seats;
    const auto seat = places_.insert(places_.end(), {&connection, &party});
    hold(seat, 0);
    return seat;
  }

  std::size_t seats_of(const std::string& party_name) const {
    const auto found = parties_.find(party_name);
    return found == parties_.end() ? 0 : found->second.seats;
  }

  void leave(Seat seat) {
    weigh(*seat, 0);
    if (--seat->party->second.seats == 0) parties_.erase(parties_.find(seat->party->first));
    places_.erase(seat);
  }

  // The connection now needs room for a message of this size. It may itself be closed to make that room.
  void hold(Seat seat, std::size_t bytes) {
    if (!seat->is_evicted) weigh(*seat, std::max(kConnectionWeight, bytes));
    while (weight_ > kMaxWeight) evict();
  }

  // Descriptors belong to the whole process. A worker with few leaves this to the others, or it would close
  // the connection that it has just taken.
  bool free_a_descriptor() { return places_.size() > kFewSeats && evict(); }

  // Closes the quietest connection of the party that holds most. False if there is none.
  bool evict() {
    std::size_t most = 0;
    for (const auto& [name, party] : parties_) most = std::max(most, party.weight);
    const auto found = std::ranges::find_if(places_, [most](const Place& place) {
      return !place.is_evicted && place.party->second.weight == most;
    });
    if (found == places_.end()) return false;
    found->is_evicted = true;
    weigh(*found, 0);
    found->connection->close();
    if (found->bell != nullptr) found->bell->cancel();
    return true;
  }

  void served(Seat seat, Duration time) {
    seat->party->second.time_taken += time;
    places_.splice(places_.end(), places_, seat);
  }

  static bool must_wait(Seat seat) {
    const Party& party = seat->party->second;
    return party.time_taken >= kTimeSlice || !party.line.empty();
  }

  // A party's requests go on one at a time, each behind whatever else the worker has to do.
  static awaitable<void> wait_turn(Seat seat) {
    Party& party = seat->party->second;
    const auto executor = seat->connection->socket().get_executor();
    asio::steady_timer bell(executor, asio::steady_timer::time_point::max());
    const auto place = party.line.insert(party.line.end(), &bell);
    seat->bell = &bell;
    if (place != party.line.begin() && !seat->is_evicted) co_await bell.async_wait(kAwait);
    seat->bell = nullptr;
    co_await asio::post(executor, asio::use_awaitable);
    const bool was_first = place == party.line.begin();
    party.line.erase(place);
    if (was_first && !party.line.empty()) party.line.front()->cancel();
    party.time_taken = {};
  }

 private:
  static constexpr std::size_t kMaxWeight = std::size_t{64} << 20U;
  static constexpr std::size_t kConnectionWeight = kMaxWeight / 2048;
  static constexpr std::size_t kFewSeats = 4;
  static constexpr Duration kTimeSlice = std::chrono::milliseconds(2);

  void weigh(Place& place, std::size_t weight) {
    const std::size_t before = std::exchange(place.weight, weight);
    place.party->second.weight += weight - before;
    weight_ += weight - before;
  }

  std::unordered_map<std::string, Party> parties_;
  std::list<Place> places_;  // The one that has been quiet longest is first.
  std::size_t weight_ = 0;
};

}  // namespace sesame::runtime
