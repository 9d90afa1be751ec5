/** `268μs`, `10.31ms`, `1.5s`, `2m 5s` or `1h 2m 5s`. */
export function formatDuration(milliseconds: number): string {
  if (milliseconds < 0.9995) return `${Math.round(milliseconds * 1000)}μs`;
  if (milliseconds < 999.995) return `${decimals(milliseconds)}ms`;
  if (milliseconds < 59_995) return `${decimals(milliseconds / 1000)}s`;
  const seconds = Math.round(milliseconds / 1000);
  const hours = seconds >= 3600 ? `${Math.floor(seconds / 3600)}h ` : "";
  return `${hours}${Math.floor(seconds / 60) % 60}m ${seconds % 60}s`;
}

function decimals(amount: number): string {
  return amount.toFixed(2).replace(/0$/, "");
}
