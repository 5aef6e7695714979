// The JSON API and the token. The token travels in a header, never a cookie,
// so no other site can make a browser use it.

const TOKEN = "peercq.token";
export const MAX_PAGE_SIZE = 1000;

export const token = () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);

export function keepToken(text, beyondThisTab) {
  (beyondThisTab ? localStorage : sessionStorage).setItem(TOKEN, text);
}

export function forgetToken() {
  sessionStorage.removeItem(TOKEN);
  localStorage.removeItem(TOKEN);
}

/** A template tag that escapes the names put into a path. */
export const path = (parts, ...names) => String.raw(parts, ...names.map(encodeURIComponent));

/** Query parameters, without the empty ones. A list repeats its name. */
export const search = (params) =>
  new URLSearchParams(Object.entries(params).flatMap(([name, values]) => [values].flat().filter(Boolean).map((value) => [name, value]))).toString();

async function send(method, route, { body, signal, bearer = token() }) {
  let response;
  try {
    response = await fetch(`v1/${route}`, {
      method, signal, body: body && JSON.stringify(body),
      headers: bearer ? { Authorization: `Bearer ${bearer}` } : {},
    });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The peer does not answer. Is peerd running?");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const message = (problem.error ?? problem).message ?? `The peer answered ${response.status}.`;
  if (response.status === 401 && bearer === token()) dispatchEvent(new CustomEvent("unauthenticated", { detail: message }));
  throw Object.assign(new Error(message), { status: response.status });
}

export async function get(route, params = {}, options = {}) {
  const response = await (await send("GET", `${route}?${search(params)}`, options)).json();
  if (response.incomplete) dispatchEvent(new CustomEvent("incomplete", { detail: response.incomplete }));
  return response;
}

export const post = async (route, body = {}, options = {}) => (await send("POST", route, { ...options, body })).json();
export const remove = async (route) => (await send("DELETE", route, {})).json();

/** Yields the messages of a streaming route, which come one a line. */
export async function* stream(route, body, signal) {
  const reader = (await send("POST", route, { body, signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const { result, error } of lines.map((line) => JSON.parse(line))) {
      if (error) throw new Error(error.message);
      yield result;
    }
  }
}

/**
 * At least size items of a listing, if there are that many. A filter leaves the
 * peer's pages short or empty, so the rarer its matches, the more is asked for.
 */
export async function page(route, field, params, size, signal) {
  const items = [], responses = [];
  let next = params.page_token, asked = 0;
  do {
    const sparseness = Math.max(1, asked / Math.max(items.length, 1));
    const page_size = Math.min(MAX_PAGE_SIZE, Math.ceil((size - items.length) * sparseness));
    asked += page_size;
    const response = await get(route, { ...params, page_size, page_token: next }, { signal });
    items.push(...response[field]);
    responses.push(response);
    next = response.next_page_token;
  } while (next && items.length < size);
  return { items, next, responses };
}

/** Throws the first failure of a bulk request. */
export function acknowledged(response) {
  if (response.errors?.length) throw new Error(response.errors[0].message);
  return response;
}
