import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

/** One real Chromium for a test file. Each page fails its test if it logs an error or asks another origin for anything. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    const executablePath = (process.env.PATH ?? "")
      .split(delimiter)
      .map((folder) => join(folder, "chromium"))
      .find((path) => existsSync(path));
    if (executablePath === undefined) throw new Error("chromium is not on PATH");
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterAll(() => browser?.close());

  return async function open(url: string, options: BrowserContextOptions = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, timezoneId: "UTC", ...options });
    const faults: string[] = [];
    page.setDefaultTimeout(120_000);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on("request", (request) => request.url().startsWith(url) || faults.push(`asked for ${request.url()}`));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    await page.locator(".tile").first().waitFor();
    return { page, faults, text: async (selector: string) => (await page.innerText(selector)).replace(/\s+/g, " ") };
  };
}

/** The share of a card's canvas that is drawn in a colour of the theme. */
export function shareDrawn(page: Page, card: string, colour: string): Promise<number> {
  return page.locator(`${card} canvas`).evaluate((canvas: HTMLCanvasElement, name) => {
    const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
    const wanted = [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
    const { data } = canvas.getContext("2d")!.getImageData(0, 0, canvas.width, canvas.height);
    let drawn = 0;
    for (let pixel = 0; pixel < data.length; pixel += 4) {
      const matches = wanted.every((value, channel) => Math.abs(data[pixel + channel]! - value) < 3);
      if (matches && data[pixel + 3]! > 160) drawn++;
    }
    return drawn / (data.length / 4);
  }, colour);
}

/** How far the page reaches beyond a phone's screen. */
export async function overflowPixels(page: Page): Promise<number> {
  return (await page.evaluate(() => document.documentElement.scrollWidth)) - PHONE.viewport.width;
}
