import { compile } from "./compile.ts";

const outfile = process.argv[2] ?? "dist/drift";
compile(outfile);
console.log(`Built ${outfile}`);
