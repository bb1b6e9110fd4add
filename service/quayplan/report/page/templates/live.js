"use strict";
const EVERY_MS = 5000, PATIENCE_MS = 10000;
const lost = document.getElementById("lost");
const policyOf = (page) => page.querySelector("meta[http-equiv]")?.content;
let shown = document.querySelector("main").innerHTML, answeredAt = new Date(), timer, asking;

function show(page) {
  const main = page.querySelector("main");
  // A new release brings its own style and script.
  if (policyOf(page) !== policyOf(document)) return location.reload();
  if (main.innerHTML === shown) return;
  shown = main.innerHTML;
  const sideways = () => document.querySelector(".scrolls") ?? {};
  const [left, top] = [sideways().scrollLeft, scrollY];
  const focused = [...document.links].indexOf(document.activeElement);
  document.querySelector("main").replaceWith(main);
  document.title = page.title;
  sideways().scrollLeft = left;
  scrollTo(scrollX, top);
  document.links[focused]?.focus({ preventScroll: true });
}

async function refresh() {
  if (asking) return;
  asking = true;
  clearTimeout(timer);
  let cause = "The service does not answer.";
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const reply = await fetch(location.href, { cache: "no-store", redirect: "error", signal });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    // A proxy may answer with a page of its own.
    const isOurs = page.querySelector("#lost ~ main") !== null;
    cause = isOurs ? "The service cannot reach its database." : `The answer was HTTP ${reply.status}.`;
    if (isOurs && reply.status < 500) {
      show(page);
      answeredAt = new Date();
      cause = null;
    }
  } catch {
    // The banner says so, and the next try may succeed.
  }
  const minutes = Math.floor((new Date() - answeredAt) / 60000);
  const words = cause ? `No contact${minutes ? ` for ${minutes} min` : ""}. ${cause} Trying again.` : "";
  if (lost.textContent !== words) lost.textContent = words;
  lost.hidden = !cause;
  asking = false;
  timer = setTimeout(refresh, EVERY_MS);
}

timer = setTimeout(refresh, EVERY_MS);
addEventListener("online", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
