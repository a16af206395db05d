import createClient, { type Client, type ClientOptions } from "openapi-fetch";
import type { paths } from "./schema.js";

export type { components, paths } from "./schema.js";

/** Makes a client whose paths, parameters and bodies are all typed. baseUrl ends in /torc-service/v1. */
export function connect(baseUrl: string, options: ClientOptions = {}): Client<paths> {
  return createClient<paths>({ ...options, baseUrl });
}
