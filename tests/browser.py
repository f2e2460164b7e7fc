"""Headless Chromium with its network off, for pages that are opened from disk."""

import json
import shutil
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.support import _absent

_FLAGS = [
    "--headless",
    "--no-sandbox",  # CI runs as root, and opens only our own pages
    "--disable-dev-shm-usage",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]


class Browser:
    def __init__(self, driver):
        self.driver, self._requests = driver, []

    def open(self, path):
        """Load a page, and wait for its surface. `requests` and `errors` start afresh."""
        self.driver.get("about:blank")
        self.requests(), self.errors()
        self._requests = []
        self.driver.get(Path(path).resolve().as_uri())
        self.wait()

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def wait(self, condition="!document.querySelector('[aria-busy=true]')"):
        WebDriverWait(self.driver, 120, 0.05).until(lambda _: self.run(f"return {condition}"))
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def press(self, label):
        """Click a button: a heading of the table, or a view."""
        self.driver.find_element(By.XPATH, f'//button[translate(., "\xa0", " ") = "{label}"]').click()
        self.wait()

    def choose(self, menu, option):
        """`menu` is scene, layer or shape."""
        Select(self.find(f"#{menu}")).select_by_visible_text(option)
        self.wait()

    def _pointer_on_surface(self):
        self.run("arguments[0].scrollIntoView({block: 'center'})", self.find("#surface"))
        return webdriver.ActionChains(self.driver, duration=0).move_to_element(self.find("#surface"))

    def point(self, right, down):
        self._pointer_on_surface().move_by_offset(right, down).perform()
        self.wait()

    def drag(self, right, down):
        self._pointer_on_surface().click_and_hold().move_by_offset(right, down).release().perform()
        self.wait()

    def surface(self):
        """(height, width, 3) the viewer's pixels, from a screenshot in which its line of text is hidden."""
        self.run("arguments[0].scrollIntoView({block: 'center'})", self.find("#surface"))
        self.run("arguments[0].style.opacity = 0", self.find("#readout"))
        png = self.find("#surface").screenshot_as_png
        self.run("arguments[0].style.opacity = 1", self.find("#readout"))
        return np.array(Image.open(BytesIO(png)).convert("RGB"), int)[3:-3, 3:-3]

    def screenshot(self, path):
        self.driver.save_screenshot(str(path))

    def errors(self):
        """The console's errors since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def requests(self):
        """Every address that the page has asked for."""
        events = (json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance"))
        self._requests += [
            e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
        ]
        return self._requests

    def assert_clean(self):
        assert self.errors() == []
        assert self.requests() and all(url.startswith(("file:", "data:", "blob:")) for url in self.requests())


@contextmanager
def browser(width=1000, height=800):
    binary, driver_path = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver_path):
        _absent("chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in [*_FLAGS, f"--window-size={width},{height}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver's path given, Selenium looks for nothing to download.
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield Browser(driver)
