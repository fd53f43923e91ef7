// What is wrong with the page as the browser has drawn it. It takes nothing from the console's own layout.
() => {
  const all = (selector) => [...document.querySelectorAll(selector)], box = (element) => element.getBoundingClientRect();
  const faults = [], canvas = box(document.getElementById("canvas"));
  const covers = (a, b, by) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > by && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > by;
  const within = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
  const buses = all("#diagram .bus"), texts = all("#diagram .lettering"), marks = all("#diagram .mark, #diagram .switch");

  texts.forEach((text, n) => {
    const own = text.closest(".place")?.querySelector(".bus"), slack = box(text.firstChild).height / 4;
    if (own && !within(box(text), box(own))) faults.push(`${text.textContent} sticks out of its bus`);
    for (const other of [...texts.slice(0, n), ...buses.filter((bus) => bus !== own), ...marks]) {
      if (covers(box(text), box(other), slack)) faults.push(`${text.textContent} covers ${other.parentNode.textContent}`);
    }
  });
  buses.forEach((bus, n) => buses.slice(0, n).some((other) => covers(box(bus), box(other), 0)) && faults.push("buses overlap"));
  // With its zoom buttons showing, a drawing may reach beyond its canvas, as far as that scrolls.
  const frame = document.getElementById("canvas"), [left, top] = [canvas.left - frame.scrollLeft, canvas.top - frame.scrollTop];
  const reach = document.getElementById("zoom").hidden ? canvas : { left, top, right: left + frame.scrollWidth, bottom: top + frame.scrollHeight };
  for (const each of [...buses, ...texts, ...marks]) if (!within(box(each), reach)) faults.push(`${each.parentNode.textContent} is off the canvas`);
  for (const branch of all("#diagram [data-ends]")) {
    const ends = branch.dataset.ends.split(",").map(Number), points = [];
    for (let far = 0; far < branch.getTotalLength(); far += 3) points.push(branch.getPointAtLength(far));
    if (buses.some((bus, n) => !ends.includes(n) && points.some((point) => bus.isPointInFill(point)))) {
      faults.push(`${branch.parentNode.textContent} runs through a bus`);
    }
  }

  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  for (const each of all(".panel, #related, .row, .card, #heading")) {
    if (each.scrollWidth > each.clientWidth + 1) faults.push(`${each.textContent.slice(0, 40)} is cut`);
  }
  for (const each of all("#heading h2, #heading .remedy").filter((element) => box(element).height)) {
    const { left, bottom } = box(each);
    if (!each.contains(document.elementFromPoint(left + 8, bottom - 4))) faults.push(`${each.textContent} is out of view`);
  }
  return faults;
}
