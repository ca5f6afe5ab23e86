(() => {
  const map = document.getElementById("map"), svg = map.querySelector("svg"), caption = map.querySelector("output");
  const view = svg.viewBox.baseVal, width = view.width, height = view.height, sites = [...svg.querySelectorAll("use")];
  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
  let zoom = 1, drag = null, found = -1, marked = null;

  function show(x, y) {
    view.width = width / zoom;
    view.height = height / zoom;
    view.x = clamp(x, 0, width - view.width);
    view.y = clamp(y, 0, height - view.height);
    // Marks grow a little as the crowd thins, and otherwise keep their size on the screen.
    const pixels = Math.min(9, svg.dataset.radius * Math.sqrt(zoom * Math.min(1, svg.clientWidth / 650)));
    for (const mark of svg.querySelectorAll("defs *")) {
      const size = mark.id === "site-off" ? Math.max(pixels, 4) : pixels;
      mark.setAttribute("transform", `scale(${size * view.width / (svg.clientWidth || 650)})`);
    }
    svg.style.touchAction = zoom > 1 ? "none" : "";
    const metres = Number((svg.dataset.metres / zoom).toPrecision(2));
    const across = metres ? `The view is ${metres < 1000 ? metres + " m" : metres / 1000 + " km"} across. ` : "";
    document.getElementById("view").textContent = across + "Double-click or Ctrl-scroll to zoom, and drag to move.";
  }

  function zoomBy(factor, at = {x: view.x + view.width / 2, y: view.y + view.height / 2}) {
    const was = zoom;
    zoom = clamp(zoom * factor, 1, 128);
    show(at.x - (at.x - view.x) * was / zoom, at.y - (at.y - view.y) * was / zoom);
  }

  function name(site) {
    marked?.classList.remove("marked");
    (marked = site).classList.add("marked");
    caption.textContent = site.textContent;
  }

  const pointer = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const centre = site => show(site.x.baseVal.value - width / zoom / 2, site.y.baseVal.value - height / zoom / 2);

  map.querySelector(".tools").hidden = false;
  for (const button of map.querySelectorAll("button")) button.onclick = () => zoomBy(Number(button.dataset.zoom));
  svg.ondblclick = event => zoomBy(2, pointer(event));
  svg.addEventListener("wheel", event => {
    if (!event.ctrlKey && !event.metaKey) return;  // a plain wheel scrolls the page
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / 100, -1, 1), pointer(event));
  }, {passive: false});
  svg.onpointerdown = event => { drag = pointer(event); };
  addEventListener("pointerup", () => { drag = null; });
  svg.onpointermove = event => {
    if (!drag || !event.buttons) return;
    const at = pointer(event);
    show(view.x + drag.x - at.x, view.y + drag.y - at.y);
  };
  svg.onpointerover = event => { if (event.target.matches("use")) name(event.target); };
  map.addEventListener("focusin", event => {
    if (!event.target.matches("use")) return;
    name(event.target);
    if (!drag) centre(event.target);
  });

  const search = map.querySelector("input");
  function find(next) {
    const wanted = search.value.trim().toLowerCase();
    if (!wanted) return;
    const label = site => site.textContent.slice(0, site.textContent.lastIndexOf(":")).toLowerCase();
    const hits = sites.filter(site => label(site).includes(wanted)).sort((a, b) => label(a).length - label(b).length);
    if (!hits.length) return void (caption.textContent = "No site has that name or id.");
    found = next ? (found + 1) % hits.length : 0;
    zoom = Math.max(zoom, Math.sqrt(sites.length / 40));
    centre(hits[found]);
    name(hits[found]);
  }
  search.oninput = () => find(false);
  search.onkeydown = event => { if (event.key === "Enter") find(true); };
  new ResizeObserver(() => show(view.x, view.y)).observe(map);
})();
