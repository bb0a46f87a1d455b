// Shows the frame that the two sliders select. Every frame is in the page already.
document.querySelectorAll(".fdloc-sliders").forEach(function (widget) {
  const sliders = Array.from(widget.querySelectorAll("input"));
  const frames = Array.from(widget.querySelectorAll("figure"));
  function update() {
    const [noise, error] = sliders.map((slider) => Number(slider.value));
    const chosen = noise * (Number(sliders[1].max) + 1) + error;
    frames.forEach((frame, at) => (frame.style.display = at === chosen ? "block" : "none"));
    sliders.forEach(function (slider) {
      const value = JSON.parse(slider.dataset.values)[slider.value];
      slider.setAttribute("aria-valuetext", value);
      slider.parentNode.querySelector("b").textContent = value;
    });
  }
  sliders.forEach(function (slider) {
    slider.disabled = false;
    slider.dataset.lmSuppressShortcuts = true; // or JupyterLab would take the arrow keys
    slider.oninput = update;
  });
  widget.querySelector(".fdloc-asleep").style.display = "none";
  update();
});
