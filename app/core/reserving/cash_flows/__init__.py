"""The projection of a policy: how many are in force, die and lapse in each period, and what is then paid.

    payment = amount × shape × count,    value = Σ payment × discount.

That sum solves Thiele's equations at time 0 (Jensen (2022), section 6.1). `bundling` finds like policies, which
are projected together as `Lanes`. Their dates fall at the same points of every year, so `calendar` cuts one year into
periods, and `dues` lists its payments. Then, year by year, `rates` reads the hazards, `decrements` finds the counts,
`payments` the cash, and `keeping` adds them to the outputs. `project` is that loop, and `pricing` calls it.
"""
