// Writes the API's types from the built server's /openapi.json. With --check, fails if out of date.

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { format } from "prettier";
import ts from "typescript";
import { startServer } from "./tests/harness.js";

process.chdir(import.meta.dirname);
const OUTPUT = "src/api/types.ts";
const GENERATOR = ["--yes", "openapi-typescript@7.13.0", "--default-non-nullable=false"];

const server = await startServer();
const input = JSON.stringify(await server.admin("GET", "/openapi.json").finally(server.stop));
const generated = execFileSync("npx", GENERATOR, { input, encoding: "utf8" });
const file = ts.createSourceFile(OUTPUT, generated, ts.ScriptTarget.Latest);
const named = (nodes, name) => nodes.find((node) => node.name?.text === name);
const schemas = named(named(file.statements, "components").members, "schemas").type.members;

// Only the schemas that the source imports are kept, with those that they refer to.
const sources = readdirSync("src", { recursive: true }).filter((path) => /\.tsx?$/.test(path));
const source = sources.map((path) => readFileSync(`src/${path}`, "utf8")).join("");
const imports = [...source.matchAll(/import type \{([^}]*)\} from "[^"]*\/types"/g)];
const needed = new Set(imports.flatMap(([, names]) => names.match(/(?<!\bas )\b(?!as\b)\w+/g)));
const printer = ts.createPrinter({ removeComments: true });
const types = [];
for (const name of needed) {
  const schema = named(schemas, name);
  if (!schema) throw new Error(`the console imports ${name}, which /openapi.json does not have`);
  const type = printer.printNode(ts.EmitHint.Unspecified, schema.type, file);
  const refer = (_, other) => needed.add(other) && other;
  types.push(`export type ${name} = ${type.replace(/components\["schemas"\]\["(\w+)"\]/g, refer)}`);
}

const header = "// Generated from /openapi.json by `npm run types`. Do not edit.\n";
const style = { parser: "typescript", printWidth: 200, objectWrap: "collapse" };
const text = await format([header, ...types.sort()].join("\n"), style);
if (!process.argv.includes("--check")) {
  writeFileSync(OUTPUT, text);
} else if (readFileSync(OUTPUT, "utf8") !== text) {
  console.error(`${OUTPUT} is out of date: run \`npm run types\` and commit the result`);
  process.exitCode = 1;
}
