// The six functions of ECMA-235 §9, through the installed header.
#include <sesame/gssapi_ecma.h>

#include <deque>

#include "tests/delegation/fixture.hpp"

namespace sesame::test {
namespace {

class Support : public Delegating {
 protected:
  gss_sec_attr holding(gss_OID type, void* value, std::size_t size) {
    return {type, GSS_C_NO_BUFFER, &buffers.emplace_back(gss_buffer_desc{size, value})};
  }

  gss_id* id(const char* text) {
    return &ids.emplace_back(gss_id{gss_string, {.string = const_cast<char*>(text)}});
  }
  gss_sec_attr one(gss_OID type, const char* text) { return holding(type, id(text), sizeof(gss_id)); }
  gss_sec_attr many(gss_OID type, const char* text) {
    return holding(type, &sets.emplace_back(gss_id_set{1, id(text)}), sizeof(gss_id_set));
  }

  gss::Status set_attributes(gss_cred_id_t from, std::vector<gss_sec_attr> attributes, bool commit,
                             gss_cred_id_t* fresh) {
    const gss_sec_attr_set set{static_cast<OM_uint32>(attributes.size()), attributes.data()};
    const OM_uint32 major =
        gss_set_cred_attributes(from, set, fresh != nullptr ? 1 : 0, commit ? 1 : 0, &minor, fresh);
    return gss::status_of(major, minor);
  }

  gss::Status set_control(gss_cred_id_t from, gss_acceptor_control control, bool replace,
                          gss_cred_id_t* fresh = nullptr) {
    const OM_uint32 major = gss_set_cred_controls(from, {1, &control}, replace ? 1 : 0,
                                                  fresh != nullptr ? 1 : 0, 1, &minor, fresh);
    return gss::status_of(major, minor);
  }

  static std::string text_of(const gss_sec_attr& attribute) {
    if (attribute.attribute_type == GSS_C_NO_OID) return "";
    const void* value = attribute.security_value->value;
    if (gss::same_oid(attribute.attribute_type, GSS_ECMA_VALIDITY_PERIODS)) {
      return cat("until ", static_cast<const gss_period_list*>(value)->periods->end_time);
    }
    for (gss_OID type :
         {GSS_ECMA_GROUP, GSS_ECMA_ACCEPTOR_NAME, GSS_ECMA_TRUST_GROUP, gss::oid_of("1.3.6.1.4.1.32473.1")}) {
      if (!gss::same_oid(attribute.attribute_type, type)) continue;
      const auto* set = static_cast<const gss_id_set*>(value);
      Texts texts;
      for (const gss_id& each : std::span(set->ids, set->id_count)) texts.emplace_back(each.id_value.string);
      return cat("{", join(texts, " "), "}");
    }
    return static_cast<const gss_id*>(value)->id_value.string;
  }

  // The privileges, or the miscellaneous attributes.
  std::string attributes(gss_cred_id_t credential, gss_ctx_id_t context, bool are_privileges = true,
                         gss_OID_set types = nullptr) {
    gss_sec_attr_set* set = nullptr;
    const OM_uint32 major = gss_get_sec_attributes(
        credential, context, types, &minor, are_privileges ? &set : nullptr, are_privileges ? nullptr : &set);
    if (major != GSS_S_COMPLETE)
      return major == GSS_S_UNAUTHORIZED ? "unauthorized" : gss::status_of(major, minor).text;
    Texts texts;
    for (const gss_sec_attr& each : std::span(set->attributes, set->attribute_count))
      texts.push_back(text_of(each));
    gss_release_sec_attr_set(&minor, &set);
    return join(texts, "|");
  }

  std::string controls(gss_cred_id_t credential, gss_ctx_id_t context = nullptr) {
    gss_control_set set{};
    EXPECT_EQ(gss_get_sec_controls(credential, context, &minor, &set), GSS_S_COMPLETE);
    Texts texts;
    for (const gss_acceptor_control& each : std::span(set.acceptor_controls, set.control_count)) {
      texts.push_back(cat(text_of(each.target_only), "/", text_of(each.delegate_only), "/",
                          text_of(each.delegate_target), "/", each.delegation_mode));
    }
    gss_release_control_set(&minor, &set);
    return join(texts, "|");
  }

  Texts received(gss_ctx_id_t context) {
    gss_cred_list* list = nullptr;
    const OM_uint32 major = gss_get_received_creds(context, &minor, &list);
    gss::require(gss::status_of(major, minor));
    Texts texts;
    for (gss_cred_id_t each : std::span(list->cred_list, list->cred_count)) {
      texts.push_back(attributes(each, nullptr));
      EXPECT_STATUS(attempt("mail", each).status, GSS_S_NO_CRED);
    }
    gss_release_cred_list(&minor, &list);
    return texts;
  }

  OM_uint32 minor = 0;
  std::deque<gss_buffer_desc> buffers;
  std::deque<gss_id> ids;
  std::deque<gss_id_set> sets;
};

constexpr const char* kAllOfAlices = "alice|clerk|staff|{staff finance}|{secret}";

TEST_F(Support, EveryAttributeCanBeChosenAndRead) {
  domain.kinit("alice");
  EXPECT_EQ(attributes(nullptr, nullptr), kAllOfAlices);
  gss::Credential credential;
  gss::require(set_attributes(nullptr, {one(GSS_ECMA_ROLE_NAME, "auditor")}, true, credential.out()));
  EXPECT_EQ(attributes(credential, nullptr), "alice|auditor|ledger-read|{ledger-read}");

  gss_time_period period{0, to_unix(current_time()) + 600};
  gss_period_list periods{1, &period};
  gss::Credential narrow;
  gss::require(set_attributes(credential,
                              {{GSS_ECMA_ACCESS_IDENTITY},
                               {GSS_ECMA_ROLE},
                               {GSS_ECMA_AUDIT_IDENTITY},
                               many(GSS_ECMA_GROUP, "finance"),
                               one(GSS_ECMA_PRIMARY_GROUP, "finance"),
                               {gss::oid_of("1.3.6.1.4.1.32473.1")},
                               holding(GSS_ECMA_VALIDITY_PERIODS, &periods, sizeof periods),
                               one(GSS_ECMA_MANDATORY_RESTRICTION, "limit=5"),
                               one(GSS_ECMA_OPTIONAL_RESTRICTION, "quiet")},
                              false, narrow.out()));
  const Call call = reach("ledger", narrow);
  for (const gss::End* end : {&call.client, &call.server}) {
    EXPECT_EQ(attributes(nullptr, end->context), "alice|auditor|finance|{finance}|{secret}");
    EXPECT_EQ(attributes(nullptr, end->context, false),
              cat("alice@R|R|until ", period.end_time, "|limit=5|quiet"));
  }
  gss_OID_set_desc only_role{1, GSS_ECMA_ROLE};
  EXPECT_EQ(attributes(narrow, nullptr, true, &only_role), "auditor");
  EXPECT_EQ(attributes(credential, nullptr), "alice|auditor|ledger-read|{ledger-read}");
  EXPECT_EQ(attributes(nullptr, nullptr), kAllOfAlices);
}

TEST_F(Support, ARequestNamesNoAuthorityButItsOwnDomain) {
  domain.kinit("alice");
  const auto defined_by = [&](const char* authority, gss_sec_attr attribute) {
    attribute.defining_authority = &buffers.emplace_back(
        gss_buffer_desc{std::string_view(authority).size(), const_cast<char*>(authority)});
    return attribute;
  };
  gss::Credential credential;
  gss::require(set_attributes(nullptr, {many(GSS_ECMA_GROUP, "staff")}, true, credential.out()));
  for (const char* own : {"R", "", "pas/R@R", "CN=SesameDomain.R;O=R"}) {
    EXPECT_STATUS(
        set_attributes(credential, {defined_by(own, many(GSS_ECMA_GROUP, "finance"))}, true, nullptr),
        GSS_S_COMPLETE);
    EXPECT_EQ(attributes(credential, nullptr), "{finance}") << own;
  }

  const std::string anywhere = controls(credential);
  for (const char* other : {"OTHER", "r", "pas/OTHER@R", "CN=SesameDomain.OTHER;O=R"}) {
    const std::string reason = cat("no value that the authority '", other, "' defines");
    for (const gss_sec_attr& asked : {many(GSS_ECMA_GROUP, "staff"), one(GSS_ECMA_ROLE_NAME, "auditor")}) {
      EXPECT_STATUS(set_attributes(credential, {defined_by(other, asked)}, false, nullptr),
                    GSS_S_UNAUTHORIZED, reason);
    }
    using Control = gss_acceptor_control;
    for (const auto list : {&Control::target_only, &Control::delegate_only, &Control::delegate_target}) {
      Control control{};
      control.*list = defined_by(other, many(GSS_ECMA_ACCEPTOR_NAME, "web/h"));
      EXPECT_STATUS(set_control(credential, control, true), GSS_S_UNAUTHORIZED, reason);
    }
  }
  EXPECT_EQ(attributes(credential, nullptr), "{finance}");
  EXPECT_EQ(controls(credential), anywhere);
  EXPECT_STATUS(set_attributes(credential,
                               {one(GSS_ECMA_PRIMARY_GROUP, "staff"),
                                defined_by("R", one(GSS_ECMA_PRIMARY_GROUP, "finance"))},
                               true, nullptr),
                GSS_S_UNAUTHORIZED, "only one primary-group");
}

TEST_F(Support, IdentifiersOfEveryTypeNameWhatPolicyWritesAsText) {
  constexpr const char* kUuid = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6";
  change_policy(R"("staff", "finance")",
                cat(R"("staff", "4294967295", "1.3.6.1.4.1.32473.7", ")", kUuid, "\""));
  domain.kinit("alice");
  OM_uint32 number = 4294967295;
  // NOLINTNEXTLINE(*-avoid-c-arrays): the standard's structure points to one.
  unsigned char uuid[16]{0xf8, 0x1d, 0x4f, 0xae, 0x7d, 0xec, 0x11, 0xd0,
                         0xa7, 0x65, 0x00, 0xa0, 0xc9, 0x1e, 0x6b, 0xf6};
  std::array<gss_id, 3> typed{{{gss_integer, {.integer = &number}},
                               {gss_oid_t, {.OID = gss::oid_of("1.3.6.1.4.1.32473.7")}},
                               {gss_uuid, {.uuid = &uuid}}}};
  gss_id_set groups{3, typed.data()};
  const gss_sec_attr asked = holding(GSS_ECMA_GROUP, &groups, sizeof groups);
  gss::Credential credential;
  gss::require(set_attributes(nullptr, {asked}, true, credential.out()));
  EXPECT_EQ(attributes(nullptr, reach("ledger", credential).server.context),
            cat("{4294967295 1.3.6.1.4.1.32473.7 ", kUuid, "}"));

  number = 7;
  EXPECT_STATUS(set_attributes(credential, {asked}, true, nullptr), GSS_S_UNAUTHORIZED, "the group '7'");
  gss_OID_desc cut_short{2, const_cast<char*>("\x2b\x86")};
  for (const gss_id& bad : {gss_id{gss_integer, {}}, gss_id{gss_uuid, {}}, gss_id{gss_oid_t, {}},
                            gss_id{gss_oid_t, {.OID = &cut_short}}}) {
    typed.front() = bad;
    EXPECT_EQ(set_attributes(credential, {asked}, false, nullptr).major, GSS_S_CALL_BAD_STRUCTURE);
  }
}

TEST_F(Support, ARefusalComesAtOnceOrAtFirstUseAsAsked) {
  domain.kinit("alice");
  gss::Credential credential;
  gss::require(
      gss::call(gss_acquire_cred, nullptr, 0U, nullptr, GSS_C_INITIATE, credential.out(), nullptr, nullptr));
  EXPECT_STATUS(set_attributes(credential, {many(GSS_ECMA_GROUP, "root")}, true, nullptr), GSS_S_UNAUTHORIZED,
                "does not grant");
  EXPECT_STREQ(gss_ecma_status_symbol(minor), "GSS_ECMA_S_SG_UNACCEPTABLE_ACT_REQ");
  EXPECT_EQ(attributes(credential, nullptr), kAllOfAlices);
  EXPECT_STATUS(set_attributes(credential, {one(GSS_ECMA_ISSUER_DOMAIN, "OTHER")}, false, nullptr),
                GSS_S_UNAUTHORIZED);
  gss_id_set none{0, nullptr};
  EXPECT_EQ(set_attributes(credential, {holding(GSS_ECMA_GROUP, &none, sizeof none)}, false, nullptr).major,
            GSS_S_CALL_BAD_STRUCTURE);

  const std::size_t requests = domain.audit(Daemon::pas).size();
  EXPECT_STATUS(set_attributes(credential, {many(GSS_ECMA_GROUP, "root")}, false, nullptr), GSS_S_COMPLETE);
  EXPECT_EQ(domain.audit(Daemon::pas).size(), requests);
  EXPECT_STATUS(attempt("web", credential).status, GSS_S_UNAUTHORIZED, "does not grant the group 'root'");
  gss::require(set_attributes(credential, {}, true, nullptr));
  EXPECT_EQ(attributes(credential, nullptr), kAllOfAlices);
}

TEST_F(Support, ControlsAreReplacedOrAddedTo) {
  domain.kinit("alice");
  EXPECT_EQ(controls(nullptr), "{}///0");
  gss::Credential credential;
  gss::require(set_control(nullptr,
                           {.delegate_target = many(GSS_ECMA_ACCEPTOR_NAME, "web@h"),
                            .delegation_mode = GSS_C_DELEGATION_COMPOSITE},
                           true, credential.out()));
  EXPECT_STATUS(attempt("ledger", credential).status, GSS_S_DEFECTIVE_CREDENTIAL, "not valid at the target");
  gss::require(set_control(credential, {.target_only = many(GSS_ECMA_TRUST_GROUP, "accounting")}, false));
  EXPECT_EQ(controls(credential), "//{web/h@R}/3|{accounting}///3");
  EXPECT_STATUS(set_control(credential, {.delegate_only = many(GSS_ECMA_ACCEPTOR_NAME, "mail/h")}, false),
                GSS_S_UNAUTHORIZED);

  const Call web = reach("web", credential);
  EXPECT_EQ(controls(nullptr, web.server.context), controls(credential));
  EXPECT_STATUS(set_control(web.server.delegated, {.target_only = many(GSS_ECMA_TRUST_GROUP, "")}, true),
                GSS_S_UNAUTHORIZED, "only its owner");
  EXPECT_EQ(received(reach("ledger", web.server.delegated).server.context),
            (Texts{kAllOfAlices, "web/h|frontends|{frontends}"}));
}

TEST_F(Support, ADelegateOnlyPassesOnWhatItMayNotRead) {
  domain.login("alice", {"--delegate-only", "queue/h"});
  const Call queue = reach("queue");
  EXPECT_EQ(attributes(nullptr, queue.server.context), "unauthorized");
  EXPECT_EQ(attributes(queue.server.delegated, nullptr), "unauthorized");
  EXPECT_EQ(received(queue.server.context), Texts{"unauthorized"});
  EXPECT_EQ(queue.values("group"), Texts());
  EXPECT_EQ(queue.caller(), "WELLKNOWN/ANONYMOUS@R");
  EXPECT_CONTAINS(attributes(nullptr, queue.server.context, false), "alice@R|R|");
  EXPECT_EQ(attributes(nullptr, reach("ledger", queue.server.delegated).server.context), kAllOfAlices);
}

TEST_F(Support, ADelegateCompoundsItsOwnChosenPrivileges) {
  domain.login("alice", {"--delegate-to", "web/h", "--delegation", "simple"});
  const Call web = reach("web");
  EXPECT_EQ(received(reach("ledger", web.server.delegated).server.context), Texts{kAllOfAlices});

  const auto own = [](const char* name) {
    gss::Credential credential;
    gss::require(gss::call(gss_acquire_cred, gss::import_name(name), 0U, gss::only_mechanism(),
                           GSS_C_INITIATE, credential.out(), nullptr, nullptr));
    return credential;
  };
  const gss::Credential webs = own("web@h");
  gss::require(set_attributes(webs, {{GSS_ECMA_ACCESS_IDENTITY}}, false, nullptr));
  gss::Credential both;
  ASSERT_EQ(gss_compound_cred(web.server.delegated, webs, &minor, both.out()), GSS_S_COMPLETE);
  EXPECT_EQ(received(reach("ledger", both).server.context), (Texts{kAllOfAlices, "web/h"}));

  gss::Credential wrong;
  EXPECT_EQ(gss_compound_cred(web.server.delegated, own("mid@h"), &minor, wrong.out()),
            GSS_S_DEFECTIVE_CREDENTIAL);
  EXPECT_EQ(gss_compound_cred(webs, nullptr, &minor, wrong.out()), GSS_S_DEFECTIVE_CREDENTIAL);
}

}  // namespace
}  // namespace sesame::test
