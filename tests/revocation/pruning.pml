/*
 * A model of when revocations are dropped, for the Spin model checker, which model_test.cpp runs.
 *
 * One revocation is written at time 0, at the first of two servers. The second lacks it while they are partitioned, and
 * so can go on issuing credentials that it ends. The lifetime may change at any time. One step of the clock is a day,
 * and all clocks agree. A PVF has a session that the revocation ends, and hears the PAS whenever it likes.
 *
 * Each of these macros puts a fault in, which the checker must then find:
 *
 *   NO_ROUNDS   the horizon is the time of the last pruning
 *   NO_NOTES    a round lasts for the present lifetime, whatever came before
 *   NO_GAP      the PVF takes no notice of how long it has not heard
 */

#define DAYS 9
#define EXPIRY 1          /* This is the least that a writer gives. */

byte today;
byte lifetime = 1, noted = 1;
byte valid_until;         /* The credentials that the revocation ends are all over by this time. */
bool is_in_step, has_round, is_dropped;
byte round_start, round_end, horizon;
byte heard_at;
bool has_session = true;

inline issue() {
  if
  :: today + lifetime > valid_until -> valid_until = today + lifetime
  :: else
  fi
}

inline prune() {
#ifdef NO_ROUNDS
  horizon = today;
#else
  if
  :: has_round -> horizon = round_start + 1
  :: else
  fi;
#endif
#ifdef NO_NOTES
  noted = lifetime;
#endif
  has_round = true;
  round_start = today;
  round_end = today + noted;
  noted = lifetime;
  is_dropped = horizon >= EXPIRY
}

/* The PVF may be connected to the second server, which has nothing to tell until they are in step. */
inline hear() {
  if
  :: is_in_step && !is_dropped -> has_session = false
#ifndef NO_GAP
  :: heard_at + 1 <= horizon -> has_session = false
#endif
  :: else
  fi;
  heard_at = today;
  assert(!(is_dropped && has_session))
}

active proctype domain() {
  do
  :: atomic {
       if
       :: today < DAYS -> today++
       :: select (lifetime : 1 .. 3); noted = (lifetime > noted -> lifetime : noted)
       :: !is_in_step -> issue()
       :: is_in_step = true
       :: is_in_step && today >= round_end -> prune()
       :: skip -> hear()     /* Without a guard, the `else` in it would compete with the choices above. */
       fi;
       assert(!(is_dropped && today < valid_until))
     }
  od
}
