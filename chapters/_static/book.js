// A link to a check opens the fold that holds it.
function revealTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  const fold = target?.closest("details");
  if (fold && !fold.open) {
    fold.open = true;
    target.scrollIntoView();
  }
}
addEventListener("hashchange", revealTarget);
addEventListener("DOMContentLoaded", revealTarget);

// A page opened as a file may neither fetch a notebook nor download a link to one. It may run a
// script, so the build wraps each notebook in a script that calls saveNotebook.
function saveNotebook(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}
addEventListener("click", (event) => {
  const link = event.target.closest?.("a.btn-download-source-button[href$='.ipynb']");
  if (!link) return;
  event.preventDefault();
  document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
});
