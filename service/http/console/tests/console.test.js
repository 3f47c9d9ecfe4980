// The console in a real browser, against a real server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";
import { openTab, startBrowser, startServer } from "./harness.js";

const MARKUP = `<img src=x onerror="document.title='broken'"><b>bold</b>`;
let server, browser;

before(async () => {
  server = await startServer();
  browser = await startBrowser();
});
after(() => Promise.all([browser?.close(), server?.stop()]));

/** A test in a tab of its own, which also fails on any uncaught error or breach of the policy. */
function story(name, body, options) {
  test(name, async () => {
    const { page, problems } = await openTab(browser, options);
    try {
      await body(person(page));
    } finally {
      await page.context().close();
      assert.deepEqual(problems, []);
    }
  });
}

function person(page) {
  const button = (name) => page.getByRole("button", { name, exact: true });
  const region = (name) => page.getByRole("region", { name, exact: true });
  const link = (name) => page.getByRole("link", { name, exact: true });
  const field = (name) => page.getByLabel(name, { exact: true });
  const see = (text, within = page) => within.getByText(text).first().waitFor();

  async function type(name, text) {
    await field(name).click();
    await page.keyboard.press("ControlOrMeta+a");
    await page.keyboard.press("Delete");
    await page.keyboard.insertText(text);
  }
  async function run(source, input = "") {
    if (source !== undefined) {
      await type("Input JSON", input);
      await type("Source code", source);
    }
    const answered = page.waitForResponse(/\/run$/);
    await page.keyboard.press("Control+Enter");
    await answered;
    await button("Run").waitFor();
  }
  async function paste(secret) {
    await field("Key").fill(secret);
    await page.keyboard.press("Enter");
  }
  async function join(settings) {
    const tenant = await server.tenant(settings);
    await page.goto(`${server.url}/#key=${tenant.key}`);
    await field("Source code").waitFor();
    return tenant;
  }
  const clipboard = async () => {
    await see("Copied");
    return page.evaluate(() => navigator.clipboard.readText());
  };
  return { page, button, region, link, field, see, type, run, paste, join, clipboard };
}

story("the printed link signs in, and its key is in no address", async ({ page, link, see }) => {
  const [address, key] = /http\S+#key=(\S+)/.exec(server.printed);
  const requested = [];
  page.on("request", (request) => requested.push(request.url().split("#")[0]));
  await page.goto(address);
  await link("default").waitFor();
  assert.equal(page.url(), `${server.url}/`);
  assert.ok(requested.every((url) => url.startsWith(server.url) && !url.includes(key)));

  await page.reload();
  await link("default").waitFor();
  await page.goto(`${server.url}/#key=wrong`);
  await see("The link’s key was refused");
  assert.equal(page.url(), `${server.url}/`);
});

story("a pasted key signs in until it is revoked or signed out", async (user) => {
  const { page, paste, see, link, button, field } = user;
  const [one, other] = [await server.tenant(), await server.tenant()];
  await page.goto(server.url);
  await paste("not-a-key");
  await see("The server does not know this key.");
  await paste(` ${one.key} `);
  await link(one.name).waitFor();
  await server.admin("DELETE", `/v1/admin/tenants/${one.name}/keys/${one.key_id}`);
  await link("Scripts").click();
  await see("no longer accepts your key");

  await field("Stay signed in on this device").check();
  await paste(other.key);
  await see("No scripts yet");
  const second = await page.context().newPage();
  await second.goto(server.url);
  await see(other.name, second);
  await button("Sign out").click();
  await see("Sign in to Moonyard");
  assert.ok(!JSON.stringify(await page.context().storageState()).includes(other.key));
});

story("a run shows its result, logs, usage and heat", async ({ page, join, run, see, region }) => {
  await join({ limits: { fuel: 500_000 } });
  await run(
    "local sum = 0\nfor i = 1, input.n do sum = sum + i end\nprint('done')\nreturn sum",
    `{"n": 1000}`,
  );
  await see("500500", region("Result"));
  await see("done", region("Logs"));
  await see("of 500,000", region("Usage"));
  const hottest = page.locator(".heat", { hasText: "K" });
  const loop = page.locator(".cm-line", { hasText: "for i" });
  assert.equal((await hottest.boundingBox()).y, (await loop.boundingBox()).y);

  await run("while true do end");
  await see("fuel_exhausted");
  await see("All of 500,000", region("Usage"));
  await see("pricing:1", region("Hottest lines"));
});

story("an error is marked on its line until the source changes", async (user) => {
  const { page, join, run, see, button, type } = user;
  const marked = page.locator(".error-line");
  await join();
  await run("local order = {}\nreturn order.customer.name\n-- end");
  assert.equal(await marked.innerText(), "return order.customer.name");
  assert.match(await page.locator(".error-message").innerText(), /^attempt to index a nil value/);
  await page.keyboard.type("!");
  await marked.waitFor({ state: "detached" });

  await run("local a = 1\nlocal b = = 2");
  await see("syntax_error");
  assert.equal(await marked.innerText(), "local b = = 2");

  await button("+ Module").click();
  await page.keyboard.type("tax\n");
  await type("Source code", "local rate\nreturn rate * 2");
  await button("pricing").click();
  await run("return require('tax')");
  await button("Go to line 2").click();
  assert.equal(await marked.innerText(), "return rate * 2");
});

story("markup stays text", async ({ page, join, run, see, region, link }) => {
  await join();
  const source = "print(input) if #input > 0 then error(input) end";
  await run("print(input) return input", JSON.stringify(MARKUP));
  await see(MARKUP, region("Logs"));
  await see("<b>bold</b>", region("Result"));
  assert.equal(await page.locator("main img, main b").count(), 0);
  await run(source, JSON.stringify(MARKUP));
  await see(MARKUP, page.getByRole("alert"));
  await see(MARKUP, page.locator(".error-message"));
  assert.equal(await page.locator("main img, main b").count(), 0);
  await link("Failures").click();
  await see(MARKUP, page.getByRole("table"));
  assert.equal(await page.locator("main img, main b").count(), 0);
});

story("JSON goes there and back unchanged, also through curl", async (user) => {
  const { join, run, see, type, region, button, clipboard } = user;
  const { key } = await join();
  const input = String.raw`{"id":9223372036854775807,"2":1.0,"1":[-9007199254740993,{}],"it's":"$(x) \"}\\"}`;
  await run("return input", `\uFEFF${input}`);
  await button("Copy as curl").click();
  const env = { PATH: process.env.PATH, MOONYARD_API_KEY: key };
  const command = await clipboard();
  assert.ok(!command.includes(key));
  const answer = execFileSync("sh", ["-c", command], { env, stdio: "pipe" }).toString();
  assert.ok(answer.includes(`"result":${input},`), answer);
  const shown = await region("Result").locator(".cm-line").allInnerTexts();
  assert.equal(shown.join("").replace(/\s/g, ""), input.replace(/\s/g, ""));

  await run("error({ id = math.mininteger + 1 })");
  await see("-9223372036854775807", region("Thrown value"));
  await type("Input JSON", `1, "source": "return 2"`);
  await button("Run").click();
  await see("The input is not JSON");
});

story("every example runs as it says, and a replaced draft comes back", async (user) => {
  const { join, run, see, type, button, region, page } = user;
  await join();
  await type("Source code", "return 'mine'");
  await page.reload();
  await button("Examples").click();
  await button("Empty script").click();
  await button("Undo").click();
  await see("'mine'", region("Source"));
  for (const [example, expected] of Object.entries({
    "Price an order": "25785",
    "Find the hot line": "4999",
    "Reject bad input": "not an email address",
    "Run into a limit": "fuel_exhausted",
    "Use a module": "sea-of-tranquility",
    "Write a plugin": "850",
    "Luau with types": "2 players scored 42",
  })) {
    await button("Examples").click();
    await button(example).click();
    await run();
    await see(expected, region("Output"));
  }
});

story("a script is saved, compared, rolled back and run", async (user) => {
  const { page, join, type, button, field, see, link, region, run } = user;
  const { api } = await join();
  for (const [index, source] of ["return 'old'\n", "return 'new'\n"].entries()) {
    await type("Source code", source);
    await button("Save as script").click();
    await field("Name").fill("greeting");
    await button("Save").click();
    await see(`Saved greeting as version ${index + 1}.`);
  }
  await link("Scripts").click();
  await link("greeting").click();
  await field("Compare with").selectOption("1");
  await see("return 'old'", page.locator(".removed"));
  await see("return 'new'", page.locator(".added"));

  await button("Move latest").click();
  await field("Version").selectOption("1");
  await button("Roll back").click();
  await see("→ v1", region("Tags"));
  assert.equal((await api("POST", "/v1/scripts/greeting/run", {})).result, "old");
  await region("Run version 1").waitFor();
  await run();
  await see(`"old"`, region("Result"));

  await button("Delete").click();
  await button("Delete script").click();
  await see("No scripts yet");
});

story("read-only globals and stand-ins reach the run and the saved script", async (user) => {
  const { page, join, button, field, see, region, run } = user;
  const { api } = await join();
  await button("Options").click();
  await page.getByLabel("Read-only globals").check();
  await page.getByLabel("Stand-ins").check();
  await button("Apply").click();
  await run("return { type(package), (pcall(function() x = 1 end)) }");
  await see(/"table",\s*false/, region("Result"));

  await button("Save as script").click();
  await field("Name").fill("strict");
  await button("Save").click();
  await see("Saved strict as version 1.");
  const { globals, stand_ins } = await api("GET", "/v1/scripts/strict/versions/1");
  assert.deepEqual([globals, stand_ins], ["readonly", true]);
});

story("usage shows runs, errors, scripts and what is left of a quota", async (user) => {
  const { page, join, link, see, region, button } = user;
  const { api } = await join({ quota: { fuel_per_month: 2_000_000_000 } });
  await link("Usage").click();
  await see("Nothing ran in the last 24 hours");
  await api("PUT", "/v1/scripts/check", { source: "assert(input)" });
  await api("POST", "/v1/scripts/check/batch", { inputs: [true, true, false] });
  await button("Refresh").click();
  assert.equal(await region("Runs").locator(".figure").innerText(), "3");
  assert.equal(await region("Errors").locator(".figure").innerText(), "1");
  await see("check", region("By script"));
  await see("2B left of 2B", region("Quotas"));
  await region("Runs").getByRole("group").press("Home");
  await region("Runs").locator(".figure", { hasText: "0" }).waitFor();

  const downloaded = page.waitForEvent("download");
  await button("Download CSV").click();
  assert.match(await readFile(await (await downloaded).path(), "utf8"), /check,3,/);
});

story("a failure opens in the playground with its version and input", async (user) => {
  const { page, join, link, see, region, button, run } = user;
  const { api } = await join();
  await link("Failures").click();
  await see("No failures");
  const saved = page.waitForResponse((response) => response.request().method() === "PATCH");
  await page.getByLabel("Record inputs").click();
  await saved;
  const source = "return { quote = function(order)\nreturn order.zone.rate\nend }";
  await api("PUT", "/v1/scripts/rates", { source });
  await api("POST", "/v1/scripts/rates/run", { function: "quote", input: { weight: 77 } });
  await api("PUT", "/v1/scripts/rates", { source: "return {}" });
  await button("Refresh").click();
  await button("Open in playground").click();
  await see("77", region("Input"));
  assert.equal(await page.locator(".error-line").innerText(), "return order.zone.rate");
  await run();
  await see("of 100M", region("Usage"));
  assert.equal(await page.locator(".error-line").innerText(), "return order.zone.rate");
});

story("the admin makes a tenant, sets its limits, and issues and revokes keys", async (user) => {
  const { page, paste, button, field, see, link } = user;
  await page.goto(server.url);
  await paste(server.adminToken);
  await button("New tenant").click();
  await page.keyboard.type("acme\n");
  await see("Copy the key now");
  await button("Done").click();
  await link("acme").click();
  await field("Memory").fill("lots");
  await button("Save changes").click();
  await see("Memory: “lots” is not a size");
  await field("Memory").fill("8 MiB");
  await field("Fuel a day").fill("1e9");
  await field("Storage").fill("");
  await button("Save changes").click();
  await see("Saved.");
  const { limits, quota } = await server.admin("GET", "/v1/admin/tenants/acme");
  assert.deepEqual(
    [limits.memory_bytes, quota.fuel_per_day, quota.storage_bytes],
    [8 << 20, 1e9, null],
  );

  await button("New key").click();
  await page.keyboard.type("checkout\n");
  const headers = { Authorization: `Bearer ${await page.locator(".secret").innerText()}` };
  const own = () => fetch(`${server.url}/v1/tenant`, { headers });
  assert.deepEqual((await (await own()).json()).scopes, ["run"]);
  await page.keyboard.press("Escape");
  const row = page.getByRole("row", { name: "checkout" });
  await row.getByRole("button").click();
  await button("Revoke key").click();
  await row.waitFor({ state: "detached" });
  assert.equal((await own()).status, 401);
});

story(
  "the reference has every route of the OpenAPI document, with no key",
  async ({ page, see }) => {
    const { paths } = await (await fetch(`${server.url}/openapi.json`)).json();
    await page.goto(`${server.url}/#/api`);
    await page.getByText("/v1/run", { exact: true }).click();
    await see("source", page.locator(".schema"));
    assert.equal(
      await page.locator(".route").count(),
      Object.values(paths).flatMap(Object.keys).length,
    );
  },
);

story("an unreachable server is reported, and can be tried again", async (user) => {
  const { page, join, link, see, button } = user;
  await join();
  await page.route("**/v1/scripts", (route) => route.abort(), { times: 1 });
  await link("Scripts").click();
  await see("The server cannot be reached");
  await button("Try again").click();
  await see("No scripts yet");
});

story(
  "no screen is wider than a phone, and the theme follows the system until switched",
  async ({ page, join, link, run, button, see }) => {
    const { api } = await join();
    const name = "long".repeat(32);
    await api("PUT", `/v1/scripts/${name}`, { source: `error("${name}")` });
    await api("POST", `/v1/scripts/${name}/run`, {});
    await run(`print("${name}") return "${name}"`);
    const width = () => page.evaluate(() => document.documentElement.scrollWidth);
    assert.equal(await width(), 360);
    for (const [screen, landmark] of [
      ["Scripts", name],
      [name, "Run version 1"],
      ["Usage", "By script"],
      ["Failures", "Open in playground"],
      ["API", "/v1/run"],
    ]) {
      await link(screen).click();
      await see(landmark);
      assert.equal(await width(), 360, screen);
    }
    const red = () => page.evaluate(() => +/\d+/.exec(getComputedStyle(document.body).color)[0]);
    assert.ok((await red()) > 200);
    await button("Switch between light and dark").click();
    assert.ok((await red()) < 50);
  },
  { viewport: { width: 360, height: 740 }, colorScheme: "dark" },
);
