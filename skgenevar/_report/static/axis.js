// What the volcano and the picture of one gene share.

const GREY = "#a6a6a6";
const DARK = "#333";
const MARGIN = { left: 46, right: 12, top: 26, bottom: 40 }; // In pixels.
const MOST_TICK_STEPS = 6;

// Return an axis that holds all the values: `pixelOf` places one, and `ticks` are round values.
function makeAxis(values, firstPixel, lastPixel) {
  // Math.min(...values) would overflow the stack on a long list.
  const least = values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const padding = (most - least) * 0.06 || 0.5;
  const low = least - padding;
  const high = most + padding;
  return {
    pixelOf: (value) => firstPixel + ((value - low) / (high - low)) * (lastPixel - firstPixel),
    ticks: roundValuesBetween(low, high),
  };
}

// Return the multiples of a step that is 1, 2 or 5 times a power of ten.
function roundValuesBetween(low, high) {
  const leastStep = (high - low) / MOST_TICK_STEPS;
  const powerOfTen = 10 ** Math.floor(Math.log10(leastStep));
  const step = powerOfTen * [1, 2, 5, 10].find((factor) => factor * powerOfTen >= leastStep);
  const values = [];
  for (let multiple = Math.ceil(low / step); multiple * step <= high; multiple++) {
    values.push(Number((multiple * step).toPrecision(10))); // Not 0.30000000000000004.
  }
  return values;
}
