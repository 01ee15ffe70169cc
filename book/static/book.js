// What the theme lacks: a switch for the code, saved files, larger figures and cues to scroll.
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

// The script that the build writes beside each download calls this.
function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
}

function saveDownloadsFromDisk() {
  if (location.protocol !== "file:") return;
  for (const link of document.querySelectorAll(".bd-article a[download]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      const onerror = () => location.assign(link.href);
      document.head.append(element("script", { src: `${link.href}.js`, onerror }));
    });
  }
}

function addCodeSwitch() {
  const folds = document.querySelectorAll("details.code");
  if (!folds.length) return;
  const box = element("input", { type: "checkbox", autocomplete: "off" });
  box.setAttribute("role", "switch");
  const apply = () => folds.forEach((fold) => (fold.open = box.checked));
  box.checked = localStorage.getItem("oprisk-code") === "open";
  box.addEventListener("change", () => {
    localStorage.setItem("oprisk-code", box.checked ? "open" : "folded");
    apply();
  });
  apply();
  const label = element("label", { className: "code-switch" }, box, "Show all code");
  document.querySelector(".article-header-buttons").prepend(label);
}

function unfoldTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  const folded = target?.closest("details");
  if (folded) {
    folded.open = true;
    target.scrollIntoView({ block: "center" });
  }
}

function letFiguresGrow() {
  for (const image of document.querySelectorAll("figure.plot > picture")) {
    const caption = image.parentElement.querySelector("figcaption").textContent;
    const onclick = () => {
      const close = element("button", { onclick: () => dialog.close() }, "Close");
      const large = element("div", { tabIndex: 0 }, image.cloneNode(true));
      const dialog = element("dialog", { className: "enlarged" }, close, large);
      dialog.setAttribute("aria-label", "Enlarged figure");
      dialog.addEventListener("close", () => dialog.remove());
      document.body.append(dialog);
      dialog.showModal();
    };
    const button = element("button", { className: "enlarge", onclick }, "Enlarge");
    button.setAttribute("aria-label", `Enlarge: ${caption.split(/\.\s+(?=[A-Z])/)[0]}`);
    image.addEventListener("click", onclick);
    image.after(button);
  }
}

function cueWhatScrolls() {
  const watcher = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      // Changing a size while sizes are being reported would be an error, so wait for a frame.
      requestAnimationFrame(() => {
        const wide = target.scrollWidth > target.clientWidth + 1;
        target.classList.toggle("scrolls", wide);
        if (wide) target.tabIndex = 0;
        else target.removeAttribute("tabindex");
      });
    }
  });
  const boxes = ".scroll, .pst-scrollable-table-container, div.math";
  document.querySelectorAll(boxes).forEach((box) => watcher.observe(box));
}

// Each heading's "#" would be one more link of the same name. The page's contents lead there too.
function quietenHeadingLinks() {
  for (const link of document.querySelectorAll("a.headerlink")) {
    link.tabIndex = -1;
    link.setAttribute("aria-hidden", "true");
  }
}

// A link within the page loads no new page, which would leave a phone's menu open over it.
function closeMenusAfterAChoice() {
  for (const menu of document.querySelectorAll("dialog[id$=sidebar-modal]")) {
    menu.addEventListener("click", (event) => event.target.closest("a[href]") && menu.close());
  }
}

// The theme takes the focus from these buttons to hide their tips. The keyboard must keep its place.
function keepKeyboardFocus() {
  const buttons = ".theme-switch-button, .search-button, .primary-toggle, .secondary-toggle";
  for (const button of document.querySelectorAll(buttons)) {
    button.blur = () => button.matches(":focus-visible") || HTMLElement.prototype.blur.call(button);
  }
}

document.addEventListener("DOMContentLoaded", () => {
  closeMenusAfterAChoice();
  keepKeyboardFocus();
  saveDownloadsFromDisk();
  addCodeSwitch();
  letFiguresGrow();
  cueWhatScrolls();
  quietenHeadingLinks();
  unfoldTarget();
});
window.addEventListener("hashchange", unfoldTarget);
