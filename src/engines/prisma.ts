import { existsSync } from "node:fs";

/** Prisma resolves a relative path in its URL from the folder of its schema. This looks there if it is not found here. */
export function besidePrismaSchema(path: string): string {
  const beside = `prisma/${path}`;
  const isRelative = !/^([/\\]|[a-z]:|$)/i.test(path);
  return isRelative && !existsSync(path) && existsSync("prisma/schema.prisma") && existsSync(beside) ? beside : path;
}
