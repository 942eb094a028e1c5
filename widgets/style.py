"""The panels' look, in the colours of the page's own theme."""

STYLE = """<style>
.mcf-panel {
  --mcf-line: var(--jp-border-color2, #ddd);
  --mcf-faint: var(--jp-ui-font-color2, #666);
  --mcf-accent: #0072b2;
  --mcf-warning: #b34700;
  box-sizing: border-box; width: 100%; max-width: 1040px; padding: 10px 14px;
  border: 1px solid var(--mcf-line); border-radius: 8px;
  background: var(--jp-layout-color0, white);
  color: var(--jp-ui-font-color1, #222);
  font: var(--jp-ui-font-size1, 13px) var(--jp-ui-font-family, sans-serif);
}
[data-jp-theme-light="false"] .mcf-panel { --mcf-warning: #ffa366; }
.mcf-panel .widget-html, .mcf-panel .widget-html-content {
  margin: 0; min-width: 0; line-height: 1.45; overflow-wrap: anywhere;
}
.mcf-panel .widget-box { overflow: visible; }
.mcf-panel .widget-button, .mcf-panel .widget-upload, .mcf-panel .widget-toggle-button {
  width: auto; margin: 0; padding: 0 14px; border-radius: 4px; flex: none;
}
.mcf-panel input[type="text"], .mcf-panel select { border-radius: 4px; }
.mcf-panel .widget-dropdown > select {
  background-image: linear-gradient(45deg, transparent 50%, currentColor 50%),
    linear-gradient(135deg, currentColor 50%, transparent 50%);
  background-position: right 13px center, right 8px center; background-size: 5px 5px;
}
.mcf-panel .mcf-row { flex-wrap: wrap; align-items: flex-start; gap: 6px 10px; margin: 3px 0; }
.mcf-panel .mcf-centred { align-items: center; }
.mcf-panel .mcf-field { flex: none; max-width: 100%; }
.mcf-panel .mcf-field > .jupyter-widgets { max-width: 100%; margin: 0; }
.mcf-panel .mcf-field:not(.mcf-wide) > .mcf-problem { max-width: 220px; }
.mcf-panel .mcf-wide > .mcf-problem { max-width: 580px; }
.mcf-panel .mcf-title { font-weight: 600; }
.mcf-panel .mcf-answer { margin: 2px 0 6px; }
.mcf-panel .mcf-value {
  display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 16px; margin: 3px 0;
  font-size: 14px; font-variant-numeric: tabular-nums;
}
.mcf-panel .mcf-badge { padding: 1px 9px; border-radius: 9px; font-weight: 600; background: #8884; }
.mcf-panel .mcf-exact, .mcf-panel .mcf-ok { background: #009e7355; }
.mcf-panel .mcf-unresolved { background: #e69f0055; }
.mcf-panel .mcf-unreliable { background: #d55e0055; }
.mcf-panel ul.mcf-zeros {
  display: grid; grid-template-columns: repeat(auto-fill, minmax(185px, 1fr));
  max-height: 400px; overflow: auto; margin: 4px 0; padding: 0; list-style: none;
  font-variant-numeric: tabular-nums; white-space: nowrap;
}
.mcf-panel .mcf-label, .mcf-panel .mcf-note { color: var(--mcf-faint); font-size: 12px; }
.mcf-panel .mcf-problem { color: var(--mcf-warning); }
.mcf-panel .mcf-invalid input[type="text"] { border-color: var(--mcf-warning); }
.mcf-panel .mcf-chips { gap: 4px; }
.mcf-panel .mcf-chips .widget-toggle-button { border-radius: 14px; padding: 0 11px; }
.mcf-panel .mcf-chips .mod-active, .mcf-panel .jupyter-button.mod-primary {
  background: var(--mcf-accent); color: white; box-shadow: none;
}
.mcf-panel .mcf-toolbar {
  margin: 8px 0 4px; padding: 8px 0; border: solid var(--mcf-line); border-width: 1px 0;
}
.mcf-panel .mcf-toolbar .widget-hprogress { flex: 1 1 80px; height: 8px; margin: 0; }
.mcf-panel .progress { border-radius: 4px; overflow: hidden; margin: 0; }
.mcf-panel .progress-bar { background: var(--mcf-accent); }
.mcf-panel .mcf-state { min-width: 150px; }
.mcf-panel .mcf-pictures { justify-content: center; }
.mcf-panel .mcf-picture { min-width: 0; height: auto; margin: 0; }
/* Plots are drawn on white, since the kernel is not told the theme. This keeps their hues,
   but swaps light and dark, so it would falsify a colour map. */
[data-jp-theme-light="false"] .mcf-picture:not(.mcf-true-colours) {
  filter: invert(0.933) hue-rotate(180deg);
}
.mcf-panel .mcf-true-colours { border-radius: 6px; }
.mcf-panel .mcf-fold { margin: 6px 0 0; --jp-border-color1: var(--mcf-line); }
.mcf-panel .mcf-fold .jupyter-widget-Collapse-contents { padding: 8px 10px; }
.mcf-panel pre {
  margin: 0 0 6px; padding: 8px 10px; overflow-x: auto; border-radius: 4px; user-select: all;
  background: var(--jp-cell-editor-background, #f5f5f5); line-height: 1.4;
  white-space: pre-wrap; word-break: normal; overflow-wrap: break-word;
  font-family: var(--jp-code-font-family, monospace);
}
</style>"""
