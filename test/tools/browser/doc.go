// Package browser tests the explorer in Chromium. With -screenshots DIR, it also saves a picture of each view.
package browser
