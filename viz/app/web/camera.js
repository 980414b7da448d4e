// What part of the city is in view. Two maps side by side share one camera.

export class Camera {
  moves = 0;

  /** Show these bounds whole, at whatever size the map has. */
  fit(bounds = this.bounds) {
    const [west, south, east, north] = (this.bounds = bounds);
    Object.assign(this, { x_m: (west + east) / 2, y_m: (south + north) / 2, zoom: 1 }).moves++;
  }

  /** Pixels per metre, and the pixel at which the origin lies. North is up. */
  project(width, height) {
    const [west, south, east, north] = this.bounds;
    const scale = this.zoom * 0.95 * Math.min(width / (east - west || 1), height / (north - south || 1));
    return { scale, left: width / 2 - this.x_m * scale, top: height / 2 + this.y_m * scale };
  }

  centre(x_m, y_m) {
    const [west, south, east, north] = this.bounds;
    this.x_m = Math.min(Math.max(x_m, west), east);
    this.y_m = Math.min(Math.max(y_m, south), north);
    this.moves++;
  }

  /** The place that is `right_m` and `up_m` from the centre stays where it is. */
  magnify(factor, right_m = 0, up_m = 0) {
    const zoom = Math.min(Math.max(this.zoom * factor, 0.7), 60);
    const pull = 1 - this.zoom / zoom;
    this.zoom = zoom;
    this.centre(this.x_m + right_m * pull, this.y_m + up_m * pull);
  }
}
