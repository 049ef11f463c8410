-- A domain's SQLite store, format 2. Names are principal names without the realm, compared byte for byte.
-- Only the key of a trust from another realm has that realm in its name.

CREATE TABLE domain (
  realm TEXT NOT NULL
) STRICT;

CREATE TABLE accounts (
  id       INTEGER PRIMARY KEY,  -- Random, so that a restored backup cannot hand one out again.
  name     TEXT NOT NULL UNIQUE,
  kind     TEXT NOT NULL CHECK (kind IN ('user', 'service', 'served', 'krbtgt', 'pas', 'pvf', 'changepw', 'trust')),
  disabled INTEGER NOT NULL,
  pvf      TEXT NOT NULL,        -- The host whose PVF serves it, or empty.
  limits   BLOB NOT NULL,        -- Limits, of Store.asn1.
  imported BLOB NOT NULL         -- Imported, or empty.
) STRICT;

CREATE INDEX accounts_by_pvf ON accounts (pvf) WHERE pvf <> '';
CREATE INDEX trusts ON accounts (name) WHERE kind = 'trust';

-- An account's groups, roles and the like, under their keys in domain.toml.
CREATE TABLE account_values (
  account  INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
  key      TEXT NOT NULL,
  position INTEGER NOT NULL,
  value    TEXT NOT NULL,
  PRIMARY KEY (account, key, position)
) STRICT, WITHOUT ROWID;

CREATE INDEX aliases ON account_values (value) WHERE key = 'aliases';

CREATE TABLE logins (
  account INTEGER PRIMARY KEY REFERENCES accounts ON DELETE CASCADE,
  state   BLOB NOT NULL          -- LoginState.
) STRICT;

CREATE TABLE keys (
  account    INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
  version    INTEGER NOT NULL,
  enctype    INTEGER NOT NULL,
  salt       BLOB NOT NULL,
  iterations INTEGER NOT NULL,
  sealed     BLOB NOT NULL,      -- AES-256-GCM under a master key: nonce, ciphertext, tag.
  prepared   INTEGER NOT NULL,   -- It is accepted, but nothing is issued under it yet.
  since      INTEGER NOT NULL,   -- When it was prepared or became active, in Unix time.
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

-- What belongs to no account. Each shelf holds one type of Sesame.asn1.
CREATE TABLE records (
  shelf    TEXT NOT NULL,
  name     TEXT NOT NULL,
  contents BLOB NOT NULL,
  PRIMARY KEY (shelf, name)
) STRICT, WITHOUT ROWID;

-- A store may lack this index. services/store/sqlite/record_lookup.hpp says what it is for.
CREATE INDEX record_names ON records (shelf, name);

-- services/store/sqlite/migrations.cpp leads here from each earlier format.
PRAGMA user_version = 2;
