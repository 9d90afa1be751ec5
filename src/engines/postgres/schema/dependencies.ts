import { groupBy } from "../../../lists.ts";
import { idOf, type SchemaObject } from "../../../schema/objects.ts";
import { type Catalog, FIRST_USER_OID } from "./catalog.ts";
import { escapeCarriageReturns } from "./expression.ts";

export interface DraftPart {
  readonly address: string;
  readonly statements: readonly string[];
}

/** An object that knows its catalog entries, but not yet its dependencies. */
export interface Draft extends Omit<SchemaObject, "dependencies" | "parts" | "definitionWithout" | "settings"> {
  /** The catalog entries that it creates, except for its parts and entries that the server adds implicitly. */
  readonly addresses: readonly string[];
  /** Entries that it needs although the server records no such dependency. */
  readonly needs?: readonly string[];
  readonly parts?: readonly DraftPart[];
  /** Returns the definition without the parts at these addresses. */
  without?(parts: ReadonlySet<string>): readonly string[];
  /** It is outside the selected schemas, and is kept only if an object in them needs it. */
  readonly onDemand?: boolean;
}

interface Resolved {
  readonly objects: readonly SchemaObject[];
  /** Returns the object that creates a catalog entry, if it is among them. */
  creatorOf(address: string): SchemaObject | undefined;
}

interface Edge {
  readonly from: string;
  readonly to: string;
  /** The server creates `from` as a piece of `to`. */
  readonly piece: boolean;
}

/** Gives each draft the dependencies that `pg_depend` records for its entries. */
export async function resolveDependencies(catalog: Catalog, drafts: readonly Draft[]): Promise<Resolved> {
  // A sequence does not need the column that owns it: that column needs the sequence. The other conditions
  // only save time: most entries add no dependency.
  const edges = await catalog.rows<Edge>(`
    SELECT concat(classid, ':', objid) AS from, concat(refclassid, ':', refobjid) AS to, deptype IN ('i', 'e') AS piece
    FROM pg_depend
    WHERE objid >= ${FIRST_USER_OID} AND refobjid >= ${FIRST_USER_OID} AND (classid, objid) <> (refclassid, refobjid)
      AND NOT (deptype = 'a' AND refobjsubid > 0 AND classid = 'pg_class'::regclass
        AND objid IN (SELECT seqrelid FROM pg_sequence))
      AND NOT (deptype = 'a' AND classid IN ('pg_attrdef'::regclass, 'pg_constraint'::regclass))
      AND NOT (deptype = 'i' AND classid = 'pg_trigger'::regclass)
      AND NOT (classid = 'pg_class'::regclass
        AND objid IN (SELECT oid FROM pg_class WHERE relnamespace = 'pg_toast'::regnamespace))`);

  const owners = new Map<string, { readonly id: string; readonly draft: Draft; readonly holder: Draft | DraftPart }>();
  for (const draft of drafts) {
    const id = idOf(draft);
    for (const address of draft.addresses) owners.set(address, { id, draft, holder: draft });
    for (const part of draft.parts ?? []) owners.set(part.address, { id, draft, holder: part });
  }
  const pieces = groupBy(edges, ({ piece, to }) => piece && to);
  for (const [address, owner] of owners) {
    for (const { from } of pieces.get(address) ?? []) if (!owners.has(from)) owners.set(from, owner);
  }

  const edgesOf = groupBy(edges, ({ from }) => owners.get(from)?.holder);
  const dependenciesOf = (holder: Draft | DraftPart, self: Draft, needs: readonly string[] = []): string[] => {
    const ids = new Set<string>();
    for (const address of needs.concat(edgesOf.get(holder)?.map(({ to }) => to) ?? [])) {
      const owner = owners.get(address);
      if (owner && owner.draft !== self) ids.add(owner.id);
    }
    return [...ids].sort();
  };

  const all = drafts.map((draft): SchemaObject => {
    const { kind, name, table, partOf, restricted, definition, clauses, structure, needs, without } = draft;
    // A part that needs nothing cannot be on a cycle.
    const parts = draft.parts?.filter((part) => edgesOf.has(part)) ?? [];
    const addressesAt = (indexes: ReadonlySet<number>): Set<string> =>
      new Set(parts.filter((_, index) => indexes.has(index)).map(({ address }) => address));
    return {
      kind,
      name,
      table,
      partOf,
      restricted,
      clauses,
      structure,
      definition: definition.map(escapeCarriageReturns),
      dependencies: dependenciesOf(draft, draft, needs),
      parts: parts.map((part) => ({
        statements: part.statements.map(escapeCarriageReturns),
        dependencies: dependenciesOf(part, draft),
      })),
      definitionWithout: (indexes) => (without?.(addressesAt(indexes)) ?? definition).map(escapeCarriageReturns),
    };
  });
  const wanted = drafts.filter(({ onDemand }) => !onDemand);
  const objects = wanted.length === drafts.length ? all : neededBy(wanted.map(idOf), all);
  const byId = new Map(objects.map((object) => [idOf(object), object]));
  return { objects, creatorOf: (address) => byId.get(owners.get(address)?.id ?? "") };
}

function neededBy(ids: readonly string[], objects: readonly SchemaObject[]): SchemaObject[] {
  const byId = new Map(objects.map((object) => [idOf(object), object]));
  const needed = new Set(ids);
  for (const id of needed) {
    const object = byId.get(id);
    for (const holder of object ? [object, ...(object.parts ?? [])] : []) {
      for (const dependency of holder.dependencies) needed.add(dependency);
    }
  }
  return objects.filter((object) => needed.has(idOf(object)));
}
