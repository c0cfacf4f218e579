// A table, and figures under it.

document.title = data.title;
document.body.append(html("h1", {}, data.title), table(data.rows), html("h2", {}, "Figures"), html("div", { class: "grid" }, data.figures.map(chart)));
