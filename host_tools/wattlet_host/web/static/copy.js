// A button with data-copy="ID" copies that element's text.
// The clipboard's own interface needs HTTPS, which a hub at home seldom has.

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(document.getElementById(button.dataset.copy));
    if (document.execCommand("copy")) button.textContent = "Copied";
  });
}
