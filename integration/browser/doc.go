// Package browser tests the console in Chromium, which it finds on the PATH or
// through REFUND_CHROMIUM. If REFUND_SCREENSHOTS names a folder, TestEveryPage
// saves a picture of each page there.
package browser
