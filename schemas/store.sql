-- A domain's SQLite store, format 1. Names are principal names without the realm, compared byte for byte.

CREATE TABLE domain (
  realm TEXT NOT NULL
) STRICT;

CREATE TABLE accounts (
  id       INTEGER PRIMARY KEY,  -- Random, so that a restored backup cannot hand one out again.
  name     TEXT NOT NULL UNIQUE,
  kind     TEXT NOT NULL CHECK (kind IN ('user', 'service', 'served', 'krbtgt', 'pas', 'pvf')),
  disabled INTEGER NOT NULL,
  pvf      TEXT NOT NULL         -- The host whose PVF serves it, or empty.
) STRICT;

CREATE INDEX accounts_by_pvf ON accounts (pvf) WHERE pvf <> '';

-- An account's groups, roles and the like, under their keys in domain.toml.
CREATE TABLE account_values (
  account  INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
  key      TEXT NOT NULL,
  position INTEGER NOT NULL,
  value    TEXT NOT NULL,
  PRIMARY KEY (account, key, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE keys (
  account    INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
  version    INTEGER NOT NULL,
  enctype    INTEGER NOT NULL,
  salt       BLOB NOT NULL,
  iterations INTEGER NOT NULL,
  sealed     BLOB NOT NULL,      -- AES-256-GCM under a master key: nonce, ciphertext, tag.
  PRIMARY KEY (account, version, enctype)
) STRICT, WITHOUT ROWID;

CREATE TABLE roles (
  name            TEXT PRIMARY KEY,
  replaces_groups INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE role_values (
  role     TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
  key      TEXT NOT NULL,
  position INTEGER NOT NULL,
  value    TEXT NOT NULL,
  PRIMARY KEY (role, key, position)
) STRICT, WITHOUT ROWID;

PRAGMA user_version = 1;
