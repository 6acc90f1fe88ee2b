// Beats are put on the audio clock ahead of time: timers are late, and slow down in a hidden tab.

const AHEAD_S = 90;
let context = null;
let queued = [];

// A browser allows sound only after a click or a key.
export function allowSound() {
  context ??= new AudioContext();
  return context.resume();
}

export function hasSound() {
  return context?.state === "running";
}

// `afterS` may be negative, for a tone that is already past.
export function tone(afterS, hertz, lengthS = 0.08) {
  if (hasSound() && afterS > -0.3) play(context.currentTime + Math.max(0, afterS), hertz, lengthS);
}

function play(atS, hertz, lengthS) {
  const oscillator = new OscillatorNode(context, { frequency: hertz });
  const gain = new GainNode(context);
  gain.gain.setValueAtTime(0.5, atS);
  gain.gain.exponentialRampToValueAtTime(0.01, atS + lengthS);
  oscillator.connect(gain).connect(context.destination);
  oscillator.start(atS);
  oscillator.stop(atS + lengthS);
  queued.push(oscillator);
  oscillator.onended = () => { queued = queued.filter((other) => other !== oscillator); };
}

export function silence() {
  for (const oscillator of queued.splice(0)) oscillator.stop();
}

// Beat 0 falls at `zeroMs` on the page's clock, and the last comes before `lengthS` has passed.
export class Metronome {
  constructor(zeroMs, periodS, lengthS) {
    Object.assign(this, { zeroMs, periodS, lengthS, zeroS: null, next: 0 });
  }

  schedule() {
    if (!hasSound()) return;
    if (this.zeroS === null) {
      this.zeroS = context.currentTime + (this.zeroMs - performance.now()) / 1000;
      this.next = Math.max(0, Math.ceil((context.currentTime - this.zeroS) / this.periodS));
    }
    const untilS = Math.min(this.lengthS, context.currentTime - this.zeroS + AHEAD_S);
    for (; this.next * this.periodS < untilS; this.next += 1) play(this.zeroS + this.next * this.periodS, 660, 0.08);
  }

  // The picture follows the clock that the sound is on.
  isOnBeat() {
    const sinceS = this.zeroS === null
      ? (performance.now() - this.zeroMs) / 1000
      : context.currentTime - (context.outputLatency || 0) - this.zeroS;
    return sinceS >= 0 && sinceS < this.lengthS && sinceS % this.periodS < Math.min(0.4, this.periodS / 2);
  }
}
