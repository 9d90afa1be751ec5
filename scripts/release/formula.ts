import { archiveName, type Target } from "./targets.ts";

export interface Release {
  readonly version: string;
  readonly homepage: string;
  /** The address of the folder that holds the archives. */
  readonly downloads: string;
  readonly checksums: ReadonlyMap<Target, string>;
}

const SYSTEMS = { macos: "darwin", linux: "linux" } as const;
const PROCESSORS = { arm: "arm64", intel: "x64" } as const;

/** A formula for a Homebrew tap, for those of the archives that Homebrew can use. */
export function formulaOf(release: Release): string {
  const systems = Object.entries(SYSTEMS).flatMap(([system, os]) => {
    const processors = Object.entries(PROCESSORS).flatMap(([processor, arch]) =>
      block(`on_${processor}`, download(release, `${os}-${arch}`)),
    );
    return block(`on_${system}`, processors);
  });
  return `class Drift < Formula
  desc "SQL migrations for SQLite, PostgreSQL, MySQL/MariaDB and ClickHouse"
  homepage "${release.homepage}"
  version "${release.version}"
  license "MIT"

${indent(systems).join("\n")}

  def install
    bin.install "drift"
    doc.install "NOTICES"
    generate_completions_from_executable(bin/"drift", "completion")
  end

  test do
    (testpath/"database/migrations/1_users.sql").write "-- drift:migrate\\nCREATE TABLE users (id INTEGER);\\n"
    assert_match "Migrated:", shell_output("#{bin}/drift migrate --db sqlite3:app.db")
  end
end
`;
}

function download({ downloads, checksums }: Release, target: Target): string[] {
  const checksum = checksums.get(target);
  return checksum ? [`url "${downloads}/${archiveName(target)}"`, `sha256 "${checksum}"`] : [];
}

function block(name: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? [`${name} do`, ...indent(lines), "end"] : [];
}

function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
