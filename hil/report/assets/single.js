document.getElementById("shot").append(await shotView(shots[0]));
