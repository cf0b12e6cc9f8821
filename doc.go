// Package refund gives a payment backend its refunds. It never pays twice,
// never refunds more than was paid, and never loses a refund.
//
// A host opens a [Store], makes an [Engine] with [New], and keeps [Engine.Run]
// going. It tells the engine of each payment with [Engine.RegisterSession], and
// refunds one with [Engine.CreateRefund]. Outcomes arrive as [Webhooks], at a
// [Subscriber], or from [Engine.WaitForRefund].
//
// Every operation loads one session, decides a [Change] without I/O, and has
// the store commit all of it on condition that the session is unchanged. A
// refund and the start of each attempt are committed before the [Provider] is
// called, and while an outcome is unknown the money stays held. What the
// engine cannot settle gets [Attention].
//
// Package httpapi serves an engine over HTTP, and package refundtest helps to
// test a host that embeds one.
package refund
