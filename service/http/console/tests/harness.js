// Starts a real server on its first start, and Chromium to use its console.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const root = join(import.meta.dirname, "..");

export async function startServer() {
  const program = process.env.MOONYARD_TEST_BINARY ?? join(root, "../../../target/debug/moonyard");
  const data = await mkdtemp(join(tmpdir(), "moonyard-console-"));
  const child = spawn(program, ["serve", "--listen", "127.0.0.1:0", "--data-dir", data], {
    env: { RUST_BACKTRACE: "1" },
    stdio: ["ignore", "pipe", "pipe"],
  });
  await once(child, "spawn");
  const exited = once(child, "exit");
  let [printed, log] = ["", ""];
  child.stderr.on("data", (text) => (log += text));
  for await (const line of createInterface(child.stdout)) {
    printed += `${line}\n`;
    if (line.startsWith("Moonyard is listening")) break;
  }
  assert.match(printed, /is listening/, log);
  const saved = JSON.parse(await readFile(join(data, "credentials.json"), "utf8"));

  async function call(secret, method, path, body) {
    const headers = { Authorization: `Bearer ${secret}` };
    const response = await fetch(saved.url + path, { method, headers, body: JSON.stringify(body) });
    return response.status === 204 ? undefined : response.json();
  }
  const admin = (...request) => call(saved.admin_token, ...request);
  let tenants = 0;

  return {
    url: saved.url,
    adminToken: saved.admin_token,
    printed,
    admin,
    /** A new tenant, so that no test sees another's scripts or usage. */
    async tenant(settings) {
      const name = `tenant-${++tenants}`;
      const limits = { timeout_ms: 60_000, ...settings?.limits };
      const made = await admin("POST", "/v1/admin/tenants", { name, ...settings, limits });
      return { ...made, api: (...request) => call(made.key, ...request) };
    },
    async stop() {
      child.kill();
      await exited;
      await rm(data, { recursive: true });
    },
  };
}

export function startBrowser() {
  const find = "command -v chromium || command -v chromium-browser || command -v google-chrome";
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? execFileSync("sh", ["-c", find]).toString().trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}

/** A tab with nothing stored. `problems` gathers uncaught errors and breaches of the page's policy. */
export async function openTab(browser, options) {
  const context = await browser.newContext({
    permissions: ["clipboard-read", "clipboard-write"],
    ...options,
  });
  context.setDefaultTimeout(60_000);
  if (process.env.MOONYARD_TEST_BUNDLE_FROM_DISK) {
    await context.route(/^[^#]*\/(console\/[^/#]+)?(#.*)?$/, async (route) => {
      const name = basename(new URL(route.request().url()).pathname) || "index.html";
      const policy = (await route.fetch()).headers()["content-security-policy"] ?? "";
      const headers = { "content-security-policy": policy };
      await route.fulfill({ path: join(root, "bundle", name), headers });
    });
  }
  const page = await context.newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.stack));
  page.on("console", (message) => {
    // The browser also reports each answer that is not a success.
    const isExpected = message.text().startsWith("Failed to load resource");
    if (message.type() === "error" && !isExpected) problems.push(message.text());
  });
  return { page, problems };
}
