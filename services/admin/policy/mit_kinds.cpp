#include "services/admin/policy/mit_kinds.hpp"

namespace sesame::admin {
namespace {

// Evidence for a service counts upwards, and evidence for a user downwards.
constexpr int kHint = 1;
constexpr int kLikely = 2;
constexpr int kStrong = 4;
constexpr int kDecisive = 8;

// These are the names under which widely used programs run or serve.
constexpr auto kProgramNames = std::to_array<std::string_view>(
    {"afs",      "airflow", "ansible", "backup",  "cifs",  "cron",   "dns",    "flink",
     "ftp",      "hadoop",  "hbase",   "hdfs",    "hive",  "host",   "http",   "httpfs",
     "hue",      "imap",    "impala",  "jenkins", "kafka", "ldap",   "mapred", "mongodb",
     "mssqlsvc", "mysql",   "nagios",  "nfs",     "oozie", "oracle", "pop",    "postgres",
     "puppet",   "smtp",    "solr",    "spark",   "trino", "xmpp",   "yarn",   "zookeeper"});

bool is_full_host_name(const std::string& instance) {
  return instance.find('.') != std::string::npos;
}

bool is_administrators_instance(const std::string& instance) {
  return instance == "admin" || instance == "root";
}

}  // namespace

class KindGuesser::Score {
 public:
  void add(bool holds, int weight, std::string_view evidence) {
    if (!holds) return;
    (weight > 0 ? for_service_ : for_user_) += std::abs(weight);
    evidence_.emplace_back(evidence);
  }

  // A guess is doubtful if it wins narrowly, or against strong evidence.
  KindGuess result() const {
    return {for_service_ > for_user_ ? store::Kind::service : store::Kind::user,
            std::abs(for_service_ - for_user_) < kLikely || std::min(for_service_, for_user_) >= kStrong,
            evidence_};
  }

 private:
  int for_service_ = 0;
  int for_user_ = 0;
  store::Names evidence_;
};

KindGuesser::KindGuesser(const MitDump& dump) {
  for (const MitPrincipal& principal : dump.principals) {
    const store::Names& parts = principal.name.components;
    if (parts.size() == 1) plain_names_.insert(parts[0]);
    if (parts.size() == 1 || principal.name.grants_tickets()) continue;
    if (is_administrators_instance(parts[1])) administrators_.insert(parts[0]);
    if (is_full_host_name(parts[1])) hosted_.insert(parts[0]);
    if (is_full_host_name(parts[1]) || parts[0] == "host")
      hosts_.insert(parts[1].substr(0, parts[1].find('.')));
  }
}

void KindGuesser::weigh_name(const krb::Principal& name, Score& score) const {
  const std::string& first = name.components.front();
  const bool is_program = std::ranges::count(kProgramNames, ascii_lower(first)) > 0;
  if (name.components.size() == 1) {
    score.add(true, -kLikely, "it has no instance");
    score.add(administrators_.contains(first), -kStrong, "it has an admin or root instance");
    score.add(is_program || hosted_.contains(first), kHint, "it is named like a program");
    return;
  }
  const std::string& instance = name.components[1];
  if (is_full_host_name(instance)) {
    score.add(true, kDecisive, "its instance is a host's name");
  } else if (is_administrators_instance(instance)) {
    score.add(true, -kDecisive, "its instance is an administrator's");
  } else {
    score.add(plain_names_.contains(first), -kHint, "it is an instance of another principal");
    score.add(!plain_names_.contains(first), kHint, "it is an instance of no other principal");
    score.add(hosts_.contains(instance), kStrong, "its instance is a host's short name");
    score.add(is_program || hosted_.contains(first), kStrong, "it is named like a program");
  }
}

// `ktadd` gives a principal the next key version. So does an administrator who resets a password.
void KindGuesser::weigh_record(const MitPrincipal& principal, Score& score) {
  const bool had_password = principal.was_changed_by_kpasswd() || principal.has_password_history;
  score.add(had_password, -kStrong, "its password has been changed");
  score.add(!had_password && principal.key_version > 1, kLikely,
            "its keys have been replaced, as ktadd does");
  score.add(principal.has(MitFlag::needs_password_change), -kStrong, "it must change its password");
  // kadmin gives the policy "default" to every new principal, whether or not it has a password.
  score.add(principal.policy.empty() ? principal.password_expires != 0 : principal.policy != "default",
            -kLikely, "it has a password policy or expiry");
  score.add(principal.failures > 0, -kHint, "a login has failed");
  score.add(principal.has(MitFlag::no_service), -kLikely, "no ticket is issued for it");
  score.add(principal.has_string("otp") || principal.has_string("pkinit_cert_match"), -kLikely,
            "it logs in with a token or a certificate");
  score.add(principal.has(MitFlag::ok_as_delegate) || principal.has(MitFlag::ok_to_impersonate) ||
                principal.has_string("session_enctypes"),
            kStrong, "it has a setting that is for services");
}

KindGuess KindGuesser::guess(const MitPrincipal& principal) const {
  for (const store::Kind kind : {store::Kind::user, store::Kind::service}) {
    if (principal.stated_kind == store::name_of(kind)) return {kind, false, {"its record says so"}};
  }
  Score score;
  weigh_name(principal.name, score);
  weigh_record(principal, score);
  return score.result();
}

}  // namespace sesame::admin
