import { describe, expect, test } from "bun:test";
import { mysql } from "../../support/servers/mysql.ts";
import { eventually } from "../../support/servers/server.ts";
import { failure, run, running, scalar, sessions } from "./support.ts";

const open = sessions();
const attempt = (session) => session.tryLock("drift_journal");

async function rivals() {
  const url = await mysql.freshUrl();
  const [holder, rival] = [await open(url), await open(url)];
  return { url, holder, rival, lock: await attempt(holder) };
}

describe.if(mysql.available)("the migration lock on MySQL", () => {
  test("it is per database, survives a reset, and names its holder", async () => {
    const { holder, rival, lock } = await rivals();
    await run(holder, "USE mysql; SET @a = 1, sql_mode = ''");
    await holder.reset();
    expect((await attempt(rival)).holder).toStartWith(
      `connection ${await scalar(holder, "SELECT CONNECTION_ID()")} (root@`,
    );
    expect((await attempt(await open())).acquired).toBe(true);
    await lock.release();
    expect((await attempt(rival)).acquired).toBe(true);
  });

  test("RELEASE_ALL_LOCKS() lets no one in", async () => {
    const { url, holder, rival } = await rivals();
    const done = run(holder, "DO RELEASE_ALL_LOCKS(), SLEEP(0.5)");
    await running(url, "DO RELEASE");
    expect((await attempt(rival)).acquired).toBe(false);
    await done;
    expect((await attempt(rival)).acquired).toBe(false);
  });

  const hidden = "CONCAT('DO RELEASE_', 'ALL_LOCKS(), SLEEP(0.5)')";

  test("a release that is hidden in dynamic SQL is made good, with a warning", async () => {
    const { holder, rival } = await rivals();
    const notices = [];
    holder.onNotice = ({ message }) => notices.push(message);
    await run(holder, `EXECUTE IMMEDIATE ${hidden}`);
    expect(notices).toEqual([expect.stringContaining("freed the migration lock")]);
    expect((await attempt(rival)).acquired).toBe(false);
  });

  test("a session that has lost the lock to another does nothing more", async () => {
    const { holder, rival } = await rivals();
    const outcome = failure(run(holder, `EXECUTE IMMEDIATE ${hidden}`));
    await eventually(async () => (await attempt(rival)).acquired);
    expect((await outcome).message).toContain("another runner has taken it");
    expect(await failure(holder.exec("DO 1"))).toBe(await outcome);
  });
});
