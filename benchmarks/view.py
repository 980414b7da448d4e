"""Frames per second of the browser view while it plays, in headless Chromium with no GPU. Needs the extra `test`."""

import runpy
from pathlib import Path

from measure import spread

BROWSER = runpy.run_path(Path(__file__).resolve().parents[1] / "tests" / "viz" / "app" / "browser.py")
ROUNDS, ROUND_MS = 3, 4000
CASES = {"default city": (30, []), "5,000 EVs": (20, ["--set=evs.count=5000", "--set=stations.count=100"])}

# The map's canvas is cleared once for each frame that is drawn, and the clock is set for each that Python sends.
COUNT = """async (span_ms) => {
  const [pen, timer] = [document.querySelector(".cc-live").getContext("2d"), document.querySelector("[role=timer]")];
  const time_s = () => timer.textContent.split(":").reduce((sum, part) => 60 * sum + +part, 0);
  let [drawn, sent] = [0, 0];
  pen.clearRect = (...box) => (drawn++, CanvasRenderingContext2D.prototype.clearRect.apply(pen, box));
  new MutationObserver(() => sent++).observe(timer, { childList: true });
  const [from_ms, from_s] = [performance.now(), time_s()];
  await new Promise((done) => setTimeout(done, span_ms));
  return [drawn, sent, time_s() - from_s].map((total) => (1000 * total) / (performance.now() - from_ms));
}"""
IDLE = """async () => {
  let frames = 0;
  const end_ms = performance.now() + 1000;
  for (; performance.now() < end_ms; frames++) await new Promise(requestAnimationFrame);
  return frames;
}"""


def main() -> None:
    with BROWSER["chromium"]() as browser:
        for name, (wanted, options) in CASES.items():
            # Low batteries, so that EVs choose, queue and charge from the start.
            with BROWSER["serving"]("--set=evs.min_start_soc=0.3", *options) as server:
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                page.goto(server.url)
                BROWSER["settle"](page)
                page.get_by_role("button", name="Step").click()
                BROWSER["settle"](page)
                idle = page.evaluate(IDLE)
                page.get_by_role("button", name="Play").click()
                drawn, sent, speed = zip(*(page.evaluate(COUNT, ROUND_MS) for _ in range(ROUNDS)), strict=True)
                page.close()
            print(f"{name}: {spread(drawn)} frames/s drawn, of {wanted} wanted")
            print(f"  {spread([each / idle for each in drawn])} of the {idle} that the paused page is offered")
            print(f"  {spread(sent)} states/s from Python, at {spread(speed)} simulated s/s")


if __name__ == "__main__":
    main()
