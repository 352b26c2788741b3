// Keeps a page up to date. The server renders everything; this only swaps in what changed.
// An element with data-live="SECONDS" is fetched anew as the page's own address with ?part=ID.

const PATIENCE_MS = 60_000;
const REST = 20;
const LONGEST_REST_MS = 120_000;
const failing = new Set();
let turn = Promise.resolve();

export async function get(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 401) location.reload(); // which leads to the login
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response;
}

// Repeats `task` while the page is in view. Tasks take turns, and one that is slow rests for
// longer, so that an open page leaves the hub to its devices.
export async function every(seconds, task, firstAfter = seconds) {
  let wait = firstAfter * 1000;
  for (;;) {
    await new Promise((resume) => setTimeout(resume, wait));
    if (document.hidden) {
      await new Promise((resume) => addEventListener("visibilitychange", resume, { once: true }));
    }
    turn = turn.then(async () => {
      const began = performance.now();
      await task().then(() => failing.delete(task), () => failing.add(task));
      const rest = Math.min(REST * (performance.now() - began), LONGEST_REST_MS);
      wait = Math.max(rest, failing.has(task) ? 3000 : seconds * 1000);
      showPulse();
    });
    await turn;
  }
}

function showPulse() {
  const pulse = document.querySelector(".pulse");
  let text = "Live";
  if (document.body.classList.contains("not-storing")) text = "Not live: the hub is not storing readings";
  if (failing.size) text = "The hub is not answering; these figures are old";
  document.body.classList.toggle("stale", text !== "Live");
  if (!pulse || pulse.textContent === text) return;
  pulse.textContent = text;
  pulse.className = `pulse ${text === "Live" ? "good" : "bad"}`;
}

function follow(part) {
  const url = new URL(location);
  url.searchParams.set("part", part.id);
  let shown = null;
  const refresh = async () => {
    const response = await get(url);
    if (response.status === 205) return location.reload(); // the page as a whole is out of date
    document.body.classList.toggle("not-storing", response.headers.has("Wattlet-Not-Storing"));
    const html = await response.text();
    const selection = getSelection();
    if (html === shown || (!selection.isCollapsed && selection.containsNode(part, true))) return;
    shown = html;
    replace(part, html);
  };
  const seconds = Number(part.dataset.live);
  every(seconds, refresh, part.hasAttribute("aria-busy") ? 0.2 : seconds); // after the chart
}

// Leaves the keyboard's focus and every scrolled table where they were.
function replace(part, html) {
  const all = (selector) => [...part.querySelectorAll(selector)];
  const focused = part.contains(document.activeElement) && document.activeElement;
  const scrolled = all(".scroll").map((box) => [box.scrollLeft, box.scrollTop]);
  part.innerHTML = html;
  part.removeAttribute("aria-busy");
  all(".scroll").forEach((box, index) => box.scrollTo(...(scrolled[index] ?? [0, 0])));
  if (!focused) return;
  const same = (other) => other.href === focused.href && other.ariaLabel === focused.ariaLabel;
  all("a, button, [tabindex]").find(same)?.focus({ preventScroll: true });
}

document.querySelectorAll("[data-live]").forEach(follow);
showPulse();
