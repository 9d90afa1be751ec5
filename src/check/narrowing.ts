// Decides from two declared types whether the second may refuse a value of the first.

interface Capacity {
  readonly family: string;
  /** Each must be at least as large as before. */
  readonly limits: readonly number[];
}

const INTEGER_BITS: Readonly<Record<string, number>> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
  bigint: 64,
};
const LENGTHS: Readonly<Record<string, number>> = { tiny: 2 ** 8 - 1, medium: 2 ** 24 - 1, long: Infinity };
/** Dates, times, numbers and the like are never longer than this as text. */
const PRINTED_LENGTH = 40;

export function isNarrower(before: string, after: string): boolean {
  const [was, is] = [bare(before), bare(after)];
  if (was === is) return false;
  // MySQL's plain kinds have a limit, which only matters beside its longer ones.
  if (/^(text|blob) (medium|long)|^(medium|long)\w+ (text|blob)$/.test(`${was} ${is}`)) return is.length < was.length;
  if (was.endsWith("[]") && is.endsWith("[]")) return isNarrower(was.slice(0, -2), is.slice(0, -2));
  const [oldLabels, newLabels] = [labelsOf(was), labelsOf(is)];
  if (newLabels) return !oldLabels?.every((label) => newLabels.includes(label));

  const [from, to] = [capacityOf(was), capacityOf(is)];
  if (from.family === to.family) return from.limits.some((limit, index) => (to.limits[index] ?? Infinity) < limit);
  const [length = Infinity] = to.limits;
  if (to.family === "text")
    return length < (oldLabels ? Math.max(...oldLabels.map((each) => each.length - 2)) : PRINTED_LENGTH);
  // A conversion between other families depends on the values only if it parses text or drops a fraction.
  return from.family === "text" ? to.family !== "binary" : from.family === "float" && to.family === "exact";
}

/** ClickHouse wraps a type to say how it is stored. */
function bare(type: string): string {
  const inner = /^(?:Nullable|LowCardinality)\((.*)\)$/.exec(type)?.[1];
  return inner === undefined ? type : bare(inner);
}

function labelsOf(type: string): string[] | undefined {
  return /^(enum|set)\d*\(/i.test(type) ? (type.match(/'(?:[^']|'')*'/g) ?? []) : undefined;
}

function capacityOf(type: string): Capacity {
  const name = type.toLowerCase().replace(/\(.*\)| unsigned| zerofill/g, "");
  const [size, scale = 0] = /\((.*)\)/.exec(type)?.[1]?.split(",").map(Number) ?? [];
  const bits = INTEGER_BITS[name] ?? Number(/^u?int(\d+)$/.exec(name)?.[1]);
  const signed = /unsigned|^uint/i.test(type) ? 0 : 1;
  // The limits of an exact number are its digits before the point, those after it, and its sign.
  if (bits) return { family: "exact", limits: [(bits - signed) * Math.log10(2), 0, signed] };
  if (/^(numeric|decimal)$/.test(name)) {
    return { family: "exact", limits: size ? [size - scale, scale, signed] : [Infinity, Infinity, signed] };
  }
  if (/^(real|float|double)/.test(name)) return { family: "float", limits: [/double|64/.test(name) ? 64 : 32] };
  const family = /char|text$|string$/.test(name) ? "text" : /blob|binary|bytea/.test(name) ? "binary" : undefined;
  if (!family || name.endsWith("[]")) return { family: name, limits: [] };
  return { family, limits: [size ?? LENGTHS[/^(tiny|medium|long)/.exec(name)?.[0] ?? ""] ?? Infinity] };
}
