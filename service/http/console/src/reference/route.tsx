// One route of the API reference, with its parameters, body and answers.

import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { describe, fieldsOf, resolve, typeName } from "./openapi";
import type { Api, Body, Field, Route } from "./openapi";

/** Of Markdown, only paragraphs and code spans are read. All else is shown as it stands. */
export function Prose({ text }: { text?: string }): VNode | null {
  if (!text) return null;
  return (
    <div class="prose">
      {text.split(/\n\s*\n/).map((paragraph) => (
        <p>{spans(paragraph)}</p>
      ))}
    </div>
  );
}

function spans(text: string): ComponentChildren {
  return text.split("`").map((part, index) => (index % 2 ? <code>{part}</code> : part));
}

/** Draws its content only once opened, since schemas may be many and may contain themselves. */
function Fold(props: { class: string; summary: VNode; children: () => ComponentChildren }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <details class={props.class} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>{props.summary}</summary>
      {open && <div>{props.children()}</div>}
    </details>
  );
}

export function RouteView({ api, route }: { api: Api; route: Route }): VNode {
  const { method, path, summary = "", requestBody, responses = {} } = route;
  const needs = (route.security ?? []).flatMap((choice) =>
    Object.entries(choice).map(([scheme, scopes]) =>
      scopes.length ? `\`${scheme}\` with the scope \`${scopes.join(", ")}\`` : `\`${scheme}\``,
    ),
  );
  const parameters = (route.parameters ?? []).map((node) => {
    const { name, required = false, schema, description, in: place } = resolve(api, node);
    return {
      name: place === "query" ? `?${name}` : name,
      required,
      schema: { ...schema, description },
    };
  });
  const head = (
    <>
      <span class="method" data-method={method}>
        {method.toUpperCase()}
      </span>
      <code>{path}</code>
      <span class="muted">{spans(summary)}</span>
    </>
  );
  return (
    <Fold class="route" summary={head}>
      {() => (
        <>
          <Prose text={route.description} />
          <Prose text={needs.length ? `Needs ${needs.join(" or ")}.` : "Needs no key."} />
          {parameters.length > 0 && <h3>Parameters</h3>}
          <Fields api={api} fields={parameters} />
          {requestBody && <h3>Body</h3>}
          {requestBody && <Prose text={resolve(api, requestBody).description} />}
          {requestBody && <Content api={api} body={resolve(api, requestBody)} />}
          <h3>Answers</h3>
          {Object.entries(responses).map(([status, node]) => {
            const body = resolve(api, node);
            const head = (
              <>
                <span class={status < "400" ? "badge good" : "badge bad"}>{status}</span>{" "}
                {spans(body.description ?? "")}
              </>
            );
            return (
              <Fold key={status} class="response" summary={head}>
                {() => <Content api={api} body={body} />}
              </Fold>
            );
          })}
        </>
      )}
    </Fold>
  );
}

function Content({ api, body }: { api: Api; body: Body }): VNode {
  if (!body.content) return <small>No body.</small>;
  return (
    <>
      {Object.entries(body.content).map(([type, { schema = {}, example }]) => (
        <div key={type}>
          <small>
            {type}: {typeName(api, schema)}
          </small>
          <Fields api={api} fields={fieldsOf(api, schema)} />
          {example !== undefined && (
            <pre class="framed example">
              {typeof example === "string" ? example : JSON.stringify(example, null, 2)}
            </pre>
          )}
        </div>
      ))}
    </>
  );
}

function Fields({ api, fields }: { api: Api; fields: Field[] }): VNode | null {
  if (fields.length === 0) return null;
  return (
    <dl class="schema">
      {fields.map(({ name, required, schema }) => {
        const inner = fieldsOf(api, schema);
        const fallback = resolve(api, schema).default;
        return (
          <div key={name}>
            <dt>
              <code>{name}</code> {required && <small>required</small>}
            </dt>
            <dd>
              <span class="type">
                {typeName(api, schema)}
                {fallback != null && `, ${JSON.stringify(fallback)} by default`}
              </span>
              <Prose text={describe(api, schema)} />
              {inner.length > 0 && (
                <Fold class="nested" summary={<>Fields</>}>
                  {() => <Fields api={api} fields={inner} />}
                </Fold>
              )}
            </dd>
          </div>
        );
      })}
    </dl>
  );
}
