// Declares the parameters of an everyday command, and turns what was typed into its request.
#pragma once

#include <deque>

#include "services/admin/protocol/messages.hpp"
#include "tools/console/command_line.hpp"

namespace sesame::ctl {

// An argument of the request is named as its parameter is, in lower case and without the leading hyphens.
// Copies of a builder share their variables.
class RequestBuilder {
 public:
  RequestBuilder(const console::Command& command, admin::Request request)
      : command_(command), state_(std::make_shared<State>(State{std::move(request)})) {}

  // These declare a parameter as console::Command does.
  RequestBuilder& required(const std::string& name, const std::string& description) {
    command_.required(name, add(name).single.emplace(), description);
    return *this;
  }

  RequestBuilder& optional(const std::string& name, const std::string& description) {
    command_.optional(name, add(name).single, description);
    return *this;
  }

  RequestBuilder& repeated(const std::string& name, const std::string& description) {
    command_.repeated(name, add(name).many, description);
    return *this;
  }

  RequestBuilder& flag(const std::string& name, const std::string& description) {
    command_.flag(name, add(name).is_set, description);
    return *this;
  }

  // Returns the command, for a parameter that is no part of the request.
  console::Command& command() { return command_; }

  // Sets the command's action, which is given the request and prints the report of the reply.
  void sends(std::function<Result<admin::Reply>(admin::Request)> action) {
    command_.checks([state = state_, action = std::move(action)]() -> Result<console::CheckReport> {
      admin::Request request = state->request;
      for (const Parameter& each : state->parameters)
        request.with(each.name, each.single).with(each.name, each.many).with_flag(each.name, each.is_set);
      TRY_ASSIGN(reply, action(std::move(request)));
      return console::CheckReport{std::move(reply.report), std::move(reply.problems)};
    });
  }

 private:
  struct Parameter {
    std::string name;
    std::optional<std::string> single;
    std::vector<std::string> many;
    bool is_set = false;
  };

  struct State {
    admin::Request request;
    std::deque<Parameter> parameters;
  };

  Parameter& add(const std::string& name) {
    return state_->parameters.emplace_back(Parameter{ascii_lower(name.substr(name.find_first_not_of('-')))});
  }

  console::Command command_;
  std::shared_ptr<State> state_;
};

}  // namespace sesame::ctl
