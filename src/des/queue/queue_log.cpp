#include "des/queue/queue_log.hpp"

namespace simbatch {

namespace {

double server_of(const Customer& customer) { return customer.server == Customer::nobody ? NAN : customer.server + 1.0; }

}  // namespace

QueueLog::QueueLog(const Network& network, Trace& trace) : network_(network), trace_(trace) {
  trace.header(trace.by_customer
                   ? Words{"customer", "class", "arrival", "departure", "wait", "outcome", "station", "server"}
                   : Words{"time", "event", "customer", "class", "station", "server", "present"});
}

void QueueLog::event(double time, std::string_view what, const Customer& customer, std::uint64_t present) {
  if (trace_.by_customer) return;
  trace_.row({time, what, static_cast<double>(customer.number + 1), network_.classes[customer.kind].name,
              network_.stations[customer.station].name, server_of(customer), static_cast<double>(present)});
}

void QueueLog::staffing(double time, const PoolState& pool, double on_duty) {
  if (!trace_.by_customer)
    trace_.row({time, "staffing", NAN, "", pool.pool->name, on_duty, static_cast<double>(pool.present)});
}

void QueueLog::resource(double time, std::string_view what, const Customer* customer, const PoolState& pool,
                        std::uint32_t unit) {
  if (trace_.by_customer) return;
  trace_.row({time, what, customer != nullptr ? static_cast<double>(customer->number + 1) : NAN,
              customer != nullptr ? std::string_view(network_.classes[customer->kind].name) : "", pool.pool->name,
              unit + 1.0, static_cast<double>(pool.present)});
}

void QueueLog::leave(double time, std::string_view outcome, const Customer& customer) {
  if (!trace_.by_customer) return;
  early_[customer.number] = {static_cast<double>(customer.number + 1),
                             network_.classes[customer.kind].name,
                             customer.entered,
                             time,
                             customer.waited,
                             outcome,
                             network_.stations[customer.station].name,
                             server_of(customer)};
  for (; !early_.empty() && early_.begin()->first == written_; ++written_)
    trace_.row(early_.extract(early_.begin()).mapped());
}

}  // namespace simbatch
