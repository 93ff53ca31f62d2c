from app.process import tune_process

tune_process()
