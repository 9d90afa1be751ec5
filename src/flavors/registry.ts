import { SettingsError } from "../errors.ts";
import { dbmate } from "./dbmate.ts";
import { drift } from "./drift.ts";
import { drizzle } from "./drizzle/index.ts";
import type { Flavor } from "./flavor.ts";
import { flyway } from "./flyway/index.ts";
import { golangMigrate } from "./golang-migrate.ts";
import { goose } from "./goose.ts";
import { prisma } from "./prisma/index.ts";
import { rambler } from "./rambler.ts";
import { sqlx } from "./sqlx/index.ts";
import { supabase } from "./supabase/index.ts";

export const FLAVORS: readonly Flavor[] = [
  drift,
  dbmate,
  rambler,
  goose,
  golangMigrate,
  prisma,
  drizzle,
  supabase,
  flyway,
  sqlx,
];

export function flavorNamed(name: string): Flavor {
  const flavor = FLAVORS.find((candidate) => candidate.name === name);
  if (flavor) return flavor;
  throw new SettingsError(`There is no flavor named "${name}".`, {
    hint: `Use one of ${FLAVORS.map((known) => known.name).join(", ")}.`,
  });
}
