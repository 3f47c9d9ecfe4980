// Labelled fields, and forms and buttons that show how their request went.

import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { Problem } from "./states";
import { toast } from "./toast";

interface FieldProps<T> {
  label: string;
  value: T;
  onChange: (value: T) => void;
  hint?: string;
}

interface TextProps extends FieldProps<string> {
  required?: boolean;
  placeholder?: string;
  secret?: boolean;
}

export function TextField(props: TextProps): VNode {
  const { label, hint, onChange, secret, ...attributes } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        {...attributes}
        {...(secret ? { type: "password" as const } : { type: "text" as const })}
        id={id}
        aria-describedby={hint && `${id}-hint`}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        onInput={(event) => onChange(event.currentTarget.value)}
      />
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Checkbox({ label, hint, value, onChange }: FieldProps<boolean>): VNode {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        checked={value}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      <span>
        {label} {hint && <small>{hint}</small>}
      </span>
    </label>
  );
}

/** `options` are pairs of a value and its text. The label is for screen readers only. */
export function Select<T extends string>(
  props: FieldProps<T> & { options: (readonly [T, string])[] },
): VNode {
  return (
    <select
      aria-label={props.label}
      value={props.value}
      onChange={(event) => props.onChange(event.currentTarget.value as T)}
    >
      {props.options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

export interface FormProps {
  /** The text of the submit button. */
  action: string;
  dangerous?: boolean;
  /** What it throws is shown in the form, which keeps what was typed. */
  onSubmit: () => Promise<void> | void;
  onCancel?: () => void;
  children?: ComponentChildren;
}

export function Form({ action, dangerous, onSubmit, onCancel, children }: FormProps): VNode {
  const [busy, setBusy] = useState(false);
  const [problem, setProblem] = useState<string>();
  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (busy) return;
    setBusy(true);
    setProblem(undefined);
    try {
      await onSubmit();
    } catch (error) {
      setProblem((error as Error).message);
    }
    setBusy(false);
  }
  return (
    <form onSubmit={(event) => void submit(event)}>
      {children}
      {problem && <Problem message={problem} />}
      <div class="actions">
        {onCancel && (
          <button type="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        <button type="submit" class={dangerous ? "primary danger" : "primary"} aria-busy={busy}>
          {action}
        </button>
      </div>
    </form>
  );
}

/** A button that makes a request, and says so if it fails. */
export function Action(props: {
  run: () => Promise<void>;
  class?: string;
  children: ComponentChildren;
}): VNode {
  const [busy, setBusy] = useState(false);
  function click(): void {
    if (busy) return;
    setBusy(true);
    props
      .run()
      .catch((error: Error) => toast(error.message, { failed: true }))
      .finally(() => setBusy(false));
  }
  return (
    <button type="button" class={props.class} aria-busy={busy} onClick={click}>
      {props.children}
    </button>
  );
}
