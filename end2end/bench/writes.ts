// What other people do while introspection is measured.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { type Installation, type Person, addPeople, refresh, signIn } from "./installation.ts";
import { type Load, form, send } from "./load.ts";
import { SECONDS } from "./rounds.ts";

export const WRITES_A_SECOND = 20;

type Write = (toolgate: Installation, person: Person) => Promise<unknown>;

const renew: Write = (toolgate, person) => send(refresh(toolgate, person));

const revoke: Write = ({ url, client_id }, person) =>
  send(form(`${url}/oauth/revoke`, { client_id, token: person.refreshToken }));

export const ALL_WRITES: Write[] = [signIn, renew, revoke];
/** Tells the cost of a change from that of hashing a password. */
export const NO_PASSWORDS: Write[] = [renew, revoke];

/** Runs the load while the kinds take turns, each time for a new person. */
export async function duringWrites(toolgate: Installation, load: Load, kinds: Write[]) {
  const people = await addPeople(toolgate, WRITES_A_SECOND * SECONDS);
  const kindOf = (n: number) => kinds[n % kinds.length] as Write;
  const started = performance.now();
  const write = async (person: Person, n: number) => {
    // On a timetable, so that a slow answer does not thin the writes out.
    await sleep((1000 * n) / WRITES_A_SECOND);
    await kindOf(n)(toolgate, person);
    return (performance.now() - started) / 1000;
  };
  const [run, ...ends] = await Promise.all([load.run(), ...people.map(write)]);

  // Revocation answers 200 whether or not it did anything.
  const revoked = people.findLast((_, n) => kindOf(n) === revoke) as Person;
  await assert.rejects(renew(toolgate, revoked), /invalid_grant/);
  return { ...run, writes: people.length / Math.max(SECONDS, ...ends) };
}
