// Prints the address of every module that importing the library loads.

import { registerHooks } from "node:module";

registerHooks({
  load(url, context, next) {
    console.log(url);
    return next(url, context);
  },
});
await import("drift-migrate");
