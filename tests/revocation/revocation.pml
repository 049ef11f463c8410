/*
 * A model of revocation for the Spin model checker, which model_test.cpp runs.
 *
 * There are one account, two servers and one PVF. Each server has a writer, a store, an AS and a PAS. The stores
 * replicate unless they are partitioned, and the first may be restored from an empty backup. A message to the PVF
 * may be lost, delayed or replayed. A set of revocations is a byte with one bit for each.
 *
 * Each of these macros puts a fault in, which the checker must then find:
 *
 *   ONE_RECORD     the first release: one record for each account, of which the later write replaces the earlier
 *   SAME_WRITER    a restored writer keeps its id
 *   NO_HAND_BACK   the PVF does not hand back what a PAS lacks
 *   NO_SECOND      a revocation that was put back does not count again when its original arrives
 */

#define WRITES 2
#define ENTRIES (2 * WRITES)  /* Entry WRITES + e makes entry e count once more. */
#define WRITERS (3 + WRITES)
#define has(set, e) (((set) >> (e)) & 1)

byte written;              /* This many revocations have been made. */
byte writer_of[ENTRIES];
byte stamp_of[ENTRIES];
byte ends_logins;          /* The others end only PACs. */
byte writer[2] = 0;        /* This is the id of each server's writer. */

byte store[2];             /* These are the originals that each store has, */
byte put_back[2];          /* and these the copies that were put back into it. */
byte pvf;                  /* The PVF has heard of these. */
byte in_flight;            /* This message can be delivered any number of times. */
bool is_partitioned, was_restored;

bool has_login;
byte counter[WRITERS];     /* The login records these. */
byte unknown;              /* Its server did not know of these when it was made, or they were made later. */
byte missed;               /* Its server lacked the changes that these are for, though it may have known of them. */

byte i, mine;
bool accepted;

#define known(s) (store[s] | put_back[s])

inline revoke(s, logins) {
  writer_of[written] = writer[s];
  stamp_of[written] = 1;
  for (i : 0 .. WRITES - 1) {
    if
    :: has(known(s), i) && stamp_of[i] >= stamp_of[written] -> stamp_of[written] = stamp_of[i] + 1
    :: else
    fi
  }
  writer_of[WRITES + written] = 3 + written;
  stamp_of[WRITES + written] = 1;
  ends_logins = ends_logins | (logins << written) | (logins << (WRITES + written));
  missed = missed | (has_login << written);
  unknown = unknown | (has_login << written);
  store[s] = store[s] | (1 << written);
  written++;
  i = 0
}

inline log_in(s) {
  for (i : 0 .. WRITERS - 1) { counter[i] = 0 }
  for (i : 0 .. ENTRIES - 1) {
    if
    :: has(known(s) & ends_logins, i) && stamp_of[i] > counter[writer_of[i]] -> counter[writer_of[i]] = stamp_of[i]
    :: else
    fi
  }
  has_login = true;
  missed = ((1 << written) - 1) & ~store[s];
  unknown = missed & ~put_back[s];
  i = 0
}

inline judge(heard) {
  accepted = true;
  for (i : 0 .. ENTRIES - 1) {
    if
    :: has(heard & ends_logins, i) && stamp_of[i] > counter[writer_of[i]] -> accepted = false
    :: else
    fi
  }
  i = 0
}

inline replicate() {
  mine = store[0] | store[1];
#ifdef ONE_RECORD
  if
  :: store[0] == 1 && store[1] == 2 || store[0] == 2 && store[1] == 1 -> mine = 2
  :: else
  fi;
#endif
  store[0] = mine;
  store[1] = mine;
  mine = put_back[0] | put_back[1];
#ifndef NO_SECOND
  mine = mine | ((mine & store[0]) << WRITES);
#endif
  put_back[0] = mine;
  put_back[1] = mine;
  mine = 0
}

/* A batch that a PAS is handed has all that its signer knew, so a writer's revocations come back in order. */
inline hand_back(s) {
#if !defined(NO_HAND_BACK) && !defined(ONE_RECORD)
  put_back[s] = put_back[s] | (pvf & ~store[s]);
#endif
  skip
}

active proctype domain() {
  byte s;
  writer[1] = 1;
  do
  :: atomic {
       select (s : 0 .. 1);
       if
       :: written < WRITES -> revoke(s, 1)
       :: written < WRITES -> revoke(s, 0)
       :: log_in(s)
       :: in_flight = known(s)
       :: pvf = pvf | in_flight
       :: hand_back(s)
       :: is_partitioned = !is_partitioned
       :: !is_partitioned -> replicate()
#ifndef ONE_RECORD
       :: !was_restored ->
            was_restored = true;
            store[0] = 0;
            put_back[0] = 0;
#ifndef SAME_WRITER
            writer[0] = 2
#endif
#endif
       fi;
       s = 0;

       /* A PVF never accepts a login that does not know of a revocation that the PVF has heard of. */
       judge(pvf);
       assert(!(has_login && accepted && (unknown & ends_logins & pvf) != 0));
       accepted = false
     }
  :: break
  od;

  /* From every state, the faults may stop and the servers and the PVF get in step. */
  atomic {
    replicate();
    hand_back(0);
    replicate();
    pvf = pvf | known(0);

    /* A login that missed a change is now refused, unless a restore has undone that change. */
    judge(pvf);
    assert(!(has_login && accepted && !was_restored && (missed & ends_logins) != 0));

#ifndef ONE_RECORD
    /* A fresh login works at either server. The first release has this from its clocks. */
    select (s : 0 .. 1);
    log_in(s);
    judge(pvf);
    assert(accepted)
#endif
  }
}
