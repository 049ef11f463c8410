#include "libpac/privileges.hpp"

#include "libpac/protection.hpp"

namespace sesame::pac {
namespace {

// Attributes of types that we do not know grant nothing, and are passed over.
Result<> collect(const Attributes& attributes, bool are_privileges, Privileges& into) {
  for (const SecurityAttribute& attribute : attributes) {
    for (const AttributeKind& kind : kAttributeKinds) {
      if (kind.is_privilege != are_privileges || attribute.type.object_id != kind.type) continue;
      TRY_ASSIGN(names, names_in(attribute).within("the PAC's ", kind.name));
      std::vector<std::string>& values = into.*kind.values;
      values.insert(values.end(), names.begin(), names.end());
      if (!kind.is_list && values.size() > 1) {
        return fail(Cause::pac_attributes, "the PAC has more than one ", kind.name);
      }
    }
  }
  return {};
}

}  // namespace

void write_privileges(const Privileges& privileges, AttributeMaker& maker, PacContents& contents) {
  Attributes miscellaneous;
  for (const AttributeKind& kind : kAttributeKinds) {
    const std::vector<std::string>& values = privileges.*kind.values;
    if (values.empty()) continue;
    Attributes& list = kind.is_privilege ? contents.privileges : miscellaneous;
    list.push_back(kind.is_list ? maker.names(kind.type, values) : maker.name(kind.type, values.front()));
  }
  if (!miscellaneous.empty()) contents.miscellaneous = std::move(miscellaneous);
}

Result<Privileges> PrivilegeReader::read(const PacContents& contents) {
  Privileges privileges;
  TRY(collect(contents.privileges, true, privileges));
  if (contents.miscellaneous) TRY(collect(*contents.miscellaneous, false, privileges));
  return privileges;
}

Result<const PacContents*> contents_of(const GeneralisedCertificate& certificate) {
  const auto& body = certificate.body.value.normal;
  if (!body) return fail(Cause::pac_syntax, "the certificate's body is encrypted, which is not supported");
  if (!body->specific.pac) return fail(Cause::pac_syntax, "the certificate is of a kind other than a PAC");
  if (body->common.version || body->specific.pac->version) {
    return fail(Cause::pac_syntax, "the PAC's syntax version is not 1");
  }
  return &*body->specific.pac;
}

Result<Report> summary_of(const GeneralisedCertificate& certificate) {
  TRY_ASSIGN(contents, contents_of(certificate));
  TRY_ASSIGN(privileges, PrivilegeReader::read(*contents));
  const CommonContents& common = certificate.body.value.normal.value().common;
  Report report;
  for (const AttributeKind& kind : kAttributeKinds) {
    const std::vector<std::string>& values = privileges.*kind.values;
    if (kind.is_list) {
      report.set(kind.name, values);
    } else if (!values.empty()) {
      report.set(kind.name, values.front());
    }
  }
  TRY_ASSIGN(valid_at, describe_targets(*contents));
  TRY_ASSIGN(issuer, text_in(common.issuer));
  report.set("valid-at", valid_at).set("issuer", issuer).set("serial", cat(common.serial_number));
  report.set("expires", format_time(common.validity.not_after));
  return report;
}

}  // namespace sesame::pac
