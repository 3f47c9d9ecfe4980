// Calls the public HTTP API with one secret. Addresses are relative, so a path prefix works too.

import { members } from "../json";
import { address, type Query } from "../router";
import type { Failure, RunAnswer, RunRecord } from "./types";

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

interface Request {
  query?: Query;
  body?: string;
  signal?: AbortSignal;
}

export interface Reply {
  status: number;
  text: string;
}

/** A run's values of the script's own, as JSON text, which keeps 64-bit integers whole. */
export type RawValues = { raw: Partial<Record<"result" | "results" | "thrown" | "input", string>> };

/** A run's answer, refusal or record. */
export type Run = Partial<Pick<RunAnswer, "profile"> & RunRecord> & RawValues;

export class Client {
  constructor(
    readonly secret?: string,
    /** Told when the server no longer knows the secret. */
    private readonly onRejected?: () => void,
  ) {}

  async get<T>(path: string[], query?: Query): Promise<T> {
    return parse<T>(await this.request("GET", path, { query }));
  }

  async send<T>(method: "POST" | "PUT" | "PATCH", path: string[], body: object): Promise<T> {
    return parse<T>(await this.request(method, path, { body: JSON.stringify(body) }));
  }

  async delete(path: string[]): Promise<void> {
    await this.request("DELETE", path);
  }

  /** A failed or refused run is an answer like any other. */
  async run(path: string[], body: string, signal: AbortSignal): Promise<Run> {
    return parseRun(await this.exchange("POST", path, { body, signal }));
  }

  /** Throws the server's message unless the request succeeded. */
  async request(method: string, path: string[], request?: Request): Promise<Reply> {
    const reply = await this.exchange(method, path, request);
    if (reply.status < 400) return reply;
    const { error } = parse<Partial<Failure>>(reply);
    throw new ApiError(reply.status, error?.message ?? `The server answered ${reply.status}.`);
  }

  private async exchange(method: string, path: string[], request: Request = {}): Promise<Reply> {
    const { query, body, signal } = request;
    const headers = new Headers();
    if (this.secret) headers.set("Authorization", `Bearer ${this.secret}`);
    if (body) headers.set("Content-Type", "application/json");
    try {
      const options = { method, headers, body, signal, cache: "no-store" } as const;
      const response = await fetch(address(path, query), options);
      if (response.status === 401) this.onRejected?.();
      return { status: response.status, text: await response.text() };
    } catch {
      throw new ApiError(0, "The server cannot be reached. Check that it is running.");
    }
  }
}

export function parse<T>({ status, text }: Reply): T {
  try {
    return JSON.parse(text) as T;
  } catch {
    throw new ApiError(status, `The answer (status ${status}) is not JSON. Is a proxy in the way?`);
  }
}

export function parseRun<T>(reply: Reply): T & RawValues {
  const run = parse<T>(reply);
  const top = members(reply.text);
  const thrown = members(top.get("error") ?? "{}").get("value");
  const raw = {
    result: top.get("result"),
    results: top.get("results"),
    input: top.get("input"),
    thrown: thrown === "null" ? undefined : thrown,
  };
  return { ...run, raw };
}
