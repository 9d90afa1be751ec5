/** Hands a URL's parameter out once, so that those which are left over can go to the server as settings. */
export function takeParameter(parameters: Map<string, string>, name: string): string | undefined {
  const value = parameters.get(name);
  parameters.delete(name);
  return value;
}
