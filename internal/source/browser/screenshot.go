package browser

import (
	"context"
	"math"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

// screenshot gives a JPEG of the top of the page. One that is too large is taken
// again, smaller.
func (t *tab) screenshot(ctx context.Context) ([]byte, error) {
	for _, f := range t.frames() {
		_, err := evaluate[struct{}](ctx, t, f, probeCall("mask"))
		if err != nil && !isGone(err) {
			return nil, err
		}
	}
	type metrics struct{ CSSContentSize struct{ Height float64 } }
	layout, err := cdp.Call[metrics](ctx, t.top, "Page.getLayoutMetrics", nil)
	if err != nil {
		return nil, err
	}
	height := max(min(math.Ceil(layout.CSSContentSize.Height), maxScreenshotHeight), float64(t.viewport.height))
	for scale := 1.0; ; {
		picture, err := cdp.Call[struct{ Data []byte }](ctx, t.top, "Page.captureScreenshot", cdp.Args{
			"format": "jpeg", "quality": 60, "captureBeyondViewport": true,
			"clip": cdp.Args{"x": 0, "y": 0, "width": t.viewport.width, "height": height, "scale": scale},
		})
		if err != nil || len(picture.Data) <= MaxScreenshotBytes {
			return picture.Data, err
		}
		// The size goes with the area.
		scale *= 0.9 * math.Sqrt(MaxScreenshotBytes/float64(len(picture.Data)))
	}
}
