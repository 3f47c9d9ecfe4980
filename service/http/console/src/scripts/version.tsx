// One version of a script: its source, how it differs from another, and running it.

import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Client } from "../api/client";
import type { Version, VersionInfo } from "../api/types";
import { Editor } from "../editor/editor";
import { FileTabs, textOf, type File } from "../editor/files";
import { compose } from "../json";
import { contentOf, open } from "../playground/draft";
import { Answer, type Place } from "../run/answer";
import { marksOf } from "../run/marks";
import { curl, inputJson, type RunRequest } from "../run/request";
import { RunButton, useRunner } from "../run/runner";
import type { Member } from "../session";
import { Copy } from "../ui/copy";
import { Select, TextField } from "../ui/form";
import { Card } from "../ui/layout";
import { useGet, type Load } from "../ui/load";
import { Loaded, Problem } from "../ui/states";
import { Difference } from "./difference";

interface VersionProps extends Member {
  name: string;
  version: number;
  versions: VersionInfo[];
}

function useCode(client: Client, name: string, version: number): Load<Version> {
  return useGet(client, ["v1", "scripts", name, "versions", String(version)]);
}

export function VersionView({ client, tenant, name, version, versions }: VersionProps): VNode {
  const code = useCode(client, name, version);
  const [compared, setCompared] = useState("");
  const [chosen, setChosen] = useState<{ file: File; reveal?: Place }>({ file: null });
  const [input, setInput] = useState("");
  const [called, setCalled] = useState("");

  function request(profile?: true): RunRequest {
    const fields = { version, function: called.trim() || undefined, profile };
    const body = compose(fields, { input: inputJson(input) });
    return { path: ["v1", "scripts", name, "run"], body };
  }
  const runner = useRunner(client, () => ({ ...request(true), context: version }));
  const run = runner.last?.context === version ? runner.last.run : undefined;

  const stored = code.value;
  const file = stored && textOf(stored, chosen.file) !== undefined ? chosen.file : null;
  const marks = useMemo(() => run && marksOf(run, name, file), [run, name, file]);
  const others = versions.map((other) => other.version).filter((other) => other !== version);
  const base = others.find((other) => String(other) === compared);

  function reveal(place: Place): void {
    setCompared("");
    setChosen({
      file: place.module === name ? null : (place.module ?? null),
      reveal: { ...place },
    });
  }

  function edit(stored: Version): void {
    open({ ...contentOf(stored), name, input, function: called });
  }

  return (
    <div class="stack">
      <Card
        title={`Version ${version}`}
        actions={
          <>
            {others.length > 0 && (
              <Select
                label="Compare with"
                value={String(base ?? "")}
                options={[
                  ["", "Compare with…"],
                  ...others.map((other) => [String(other), `Changes from v${other}`] as const),
                ]}
                onChange={setCompared}
              />
            )}
            {stored && <button onClick={() => edit(stored)}>Open in playground</button>}
          </>
        }
      >
        <Loaded from={code}>
          {(stored) =>
            base ? (
              <Comparison client={client} base={base} code={stored} />
            ) : (
              <div class="stored-source">
                {Object.keys(stored.modules).length > 0 && (
                  <FileTabs
                    name={name}
                    code={stored}
                    file={file}
                    onFile={(file) => setChosen({ file })}
                  />
                )}
                <Editor
                  label="Source code"
                  syntax="lua"
                  value={textOf(stored, file) ?? ""}
                  profiled={!!run}
                  marks={marks}
                  reveal={chosen.reveal}
                />
              </div>
            )
          }
        </Loaded>
      </Card>

      <Card title={`Run version ${version}`}>
        {tenant.scopes.includes("run") ? (
          <div class="padded stack">
            <div class="field">
              <span>Input</span>
              <div class="framed">
                <Editor
                  label="Input JSON"
                  syntax="json"
                  placeholder="JSON, or nothing"
                  value={input}
                  onChange={setInput}
                />
              </div>
            </div>
            <div class="row bottom">
              <TextField
                label="Function"
                placeholder="Only for a plugin"
                value={called}
                onChange={setCalled}
              />
              <span class="spacer" />
              <Copy label="Copy as curl" text={() => curl(request())} />
              <RunButton runner={runner} />
            </div>
          </div>
        ) : (
          <p class="padded muted">Running it needs a key with the scope “run”.</p>
        )}
        {runner.problem && <Problem message={runner.problem} />}
        {run && <Answer run={run} limits={tenant.limits} onPlace={reveal} />}
      </Card>
    </div>
  );
}

function Comparison(props: { client: Client; base: number; code: Version }): VNode {
  const base = useCode(props.client, props.code.name, props.base);
  return <Loaded from={base}>{(from) => <Difference from={from} to={props.code} />}</Loaded>;
}
