// Builds bundle/, which the server embeds. With --check, fails if bundle/ is not what it would build.

import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { build } from "esbuild";

const root = import.meta.dirname;
const bundle = join(root, "bundle");

const { outputFiles, metafile } = await build({
  absWorkingDir: root,
  entryPoints: [
    { in: "src/main.tsx", out: "console" },
    { in: "src/index.html", out: "index" },
    { in: "src/icon.svg", out: "icon" },
  ],
  loader: { ".html": "copy", ".svg": "copy" },
  banner: {
    js: "/* Built by build.js. The notices of the libraries within are in licenses.txt. */",
  },
  outdir: bundle,
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox125", "safari17.5"],
  legalComments: "none",
  metafile: true,
  write: false,
});

/** @returns {Promise<string>} The licence of every package that went into the bundle. */
async function licenses() {
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  let text = "";
  for (const folder of [...new Set(folders)].sort()) {
    const file = (await readdir(join(root, folder))).find((name) => /^licen[cs]e/i.test(name));
    if (!file) throw new Error(`${folder} has no licence file`);
    const license = await readFile(join(root, folder, file), "utf8");
    text += `==== ${folder.replace(/^.*node_modules\//, "")} ====\n\n${license.trim()}\n\n`;
  }
  return text;
}

const files = outputFiles.map((file) => ({ name: basename(file.path), text: file.text }));
files.push({ name: "licenses.txt", text: await licenses() });

await mkdir(bundle, { recursive: true });
for (const { name, text } of files) {
  const path = join(bundle, name);
  // An unchanged file is left alone, so that Cargo does not rebuild the server for it.
  if ((await readFile(path, "utf8").catch(() => null)) === text) continue;
  if (process.argv.includes("--check")) {
    console.error(`bundle/${name} is out of date: run \`npm run build\` and commit the result`);
    process.exitCode = 1;
  } else {
    await writeFile(path, text);
  }
}
